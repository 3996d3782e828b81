# A random table with one random index, and the values that its rows and queries draw from.
#
# Each statement is made for a table's name, because the table exists twice: `sample` has the lipp
# index, and `twin` has the same rows, with a btree if the index is unique.
package Generator::Schema;

use strict;
use warnings;
use Generator::Types;
use LippTest;

use List::Util qw(any);

# The server stores most expressions with casts in them, which outlast a change of the column's type.
my $CASTLESS_EXPRESSION = 'COALESCE(%1$s, %1$s)';
my @EXPRESSIONS = ('(CASE WHEN id %% 9 > 0 THEN %s END)', $CASTLESS_EXPRESSION);
my $NULL_SHARE = 0.06;

# `first_key` is one of key_kinds(). With `unique` set in it, the index is unique.
sub new
{
	my ($class, $first_key) = @_;
	my $self = bless { columns => [], next_id => 1, rows => pick((60, 150, 150, 300) x 5, 2500) }, $class;
	my @kinds = key_kinds();
	my @exact = grep { $_->{type}{code} eq 'exact' } @kinds;
	my @choices = rand() < 0.5 || $first_key->{unique} ? @exact : (@exact, @exact, @kinds);
	my @others = map { pick(@choices) } 1 .. pick(0, 0, 1, 1, 2, 2, 3, 4);
	my @includable = grep { $_->{includable} } map { type_named($_) } type_names();

	$self->{keys} = [ map { $self->new_key($_) } $first_key, @others ];
	$self->{included} = [ map { $self->new_column(pick(@includable), '') } 1 .. pick(0, 0, 1, 2) ];
	$self->{predicate} = rand() < 0.15 ? 'id % 4 > 0' : '';
	$self->{unique} = ($first_key->{unique} || rand() < 0.4) && !any { $_->{column}{type}{unordered} } $self->index_keys;
	$self->{nulls_not_distinct} = $self->{unique} && rand() < 0.5;

	# Before PostgreSQL 18, only btree can be unique on a partitioned table.
	$self->{partitioned} = !$self->{unique} && rand() < 0.15;
	$self->{persistence} = $self->{partitioned} ? '' : pick(('') x 8, 'UNLOGGED', 'TEMPORARY');
	$self->{kernel} = pick(qw(auto auto auto linear log sqrt square exp spline));
	return $self;
}

sub new_column
{
	my ($self, $type, $class) = @_;
	my $column = { name => 'c' . @{ $self->{columns} }, type => $type, collation => pick(collations_of($type, $class)) };
	push @{ $self->{columns} }, $column;
	return $column;
}

sub new_key
{
	my ($self, $kind) = @_;
	my $column = $self->new_column($kind->{type}, $kind->{class});
	$column->{collation} = '' if $kind->{becomes};
	my $template = rand() < 0.15 && !$kind->{becomes} ? pick(@EXPRESSIONS, ($kind->{type}{expression} // ()) x 2) : '%s';
	return {
		column => $column,
		class => $kind->{class},
		text => sprintf($template, $column->{name}),
		needs_its_type => $template ne '%s' && ($kind->{type}{domain} || $template ne $CASTLESS_EXPRESSION),
		descending => rand() < 0.4 ? 1 : 0,
		nulls_first => rand() < 0.5 ? 1 : 0
	};
}

sub index_keys { return @{ shift->{keys} }; }

# What the index has, for the tally of what was reached.
sub features
{
	my ($self) = @_;
	my %has = (
		'a descending key' => (any { $_->{descending} } $self->index_keys),
		'NULLS FIRST' => (any { $_->{nulls_first} } $self->index_keys),
		'an expression' => (any { $_->{text} ne $_->{column}{name} } $self->index_keys),
		'INCLUDE' => scalar @{ $self->{included} },
		'a partial index' => $self->{predicate},
		'partitions' => $self->{partitioned});
	return grep { $has{$_} } sort keys %has;
}

sub values_of
{
	my ($self, $type) = @_;
	return @{ $self->{values}{ $type->{name} } //= draw_values($type, pick(4, 12, 12, $self->{rows} / 4)) };
}

# A value as text, or undef for NULL.
sub value
{
	my ($self, $type) = @_;
	return rand() < $NULL_SHARE ? undef : pick($self->values_of($type));
}

sub literal
{
	my ($self, $type) = @_;
	my $value = $self->value($type);
	return (defined $value ? "'$value'" : 'NULL') . "::$type->{name}";
}

sub array_text
{
	return q('{) . join(',', map { defined ? '"' . s/"/\\"/gr . '"' : 'NULL' } @_) . q(}');
}

sub array_literal
{
	my ($self, $type) = @_;
	return (rand() < 0.02 ? 'NULL' : array_text(map { $self->value($type) } 1 .. pick(rand 8, rand 8, rand 70)))
	  . "::$type->{name}\[]";
}

sub declared_type
{
	my ($type, $collation) = @_;
	return $type->{name} . ($collation && " COLLATE $collation");
}

sub create_table_sql
{
	my ($self, $table) = @_;
	my $columns = join ', ', 'id int4', 'changes int4 DEFAULT 0',
	  map { "$_->{name} " . declared_type(@$_{qw(type collation)}) } @{ $self->{columns} };
	return "CREATE $self->{persistence} TABLE $table ($columns)" unless $self->{partitioned};
	return "CREATE TABLE $table ($columns) PARTITION BY HASH (id)",
	  map { "CREATE TABLE ${table}_$_ PARTITION OF $table FOR VALUES WITH (MODULUS 2, REMAINDER $_)" } 0, 1;
}

sub direction
{
	my ($key, $backward) = @_;
	return ($key->{descending} != $backward ? 'DESC' : 'ASC') . ' NULLS ' . ($key->{nulls_first} != $backward ? 'FIRST' : 'LAST');
}

sub where_sql
{
	my ($self) = @_;
	return $self->{predicate} && " WHERE $self->{predicate}";
}

# The twin gets an index only to enforce uniqueness.
sub create_index_sql
{
	my ($self, $table) = @_;
	my $is_lipp = $table eq 'sample';
	return unless $is_lipp || $self->{unique};
	my @keys = map { join ' ', "($_->{text})", $is_lipp || $_->{class} !~ /^weak/ ? $_->{class} : (), direction($_, 0) }
	  $self->index_keys;
	return join '', 'CREATE ', $self->{unique} ? 'UNIQUE ' : '', "INDEX ${table}_index ON $table",
	  ' USING ', $is_lipp ? 'lipp' : 'btree', ' (', join(', ', @keys), ')',
	  @{ $self->{included} } ? ' INCLUDE (' . join(', ', map { $_->{name} } @{ $self->{included} }) . ')' : '',
	  $self->{nulls_not_distinct} ? ' NULLS NOT DISTINCT' : '',
	  $is_lipp ? " WITH (kernel = $self->{kernel})" : '', $self->where_sql;
}

# What follows INSERT INTO and the table's name, for `count` new rows.
sub rows_sql
{
	my ($self, $count) = @_;
	my $first = $self->{next_id};
	$self->{next_id} += $count;
	my @columns = map {
		my $type = $_->{type};
		my @values = map { $self->value($type) } 1 .. ($count < 100 ? $count : 100);
		sprintf '(%s::text[])[1 + abs(hashint4(id + %d) %% %d)]::%s', array_text(@values), rand 1e6, scalar @values, $type->{name};
	} @{ $self->{columns} };
	return sprintf 'SELECT id, 0, %s FROM generate_series(%d, %d) id', join(', ', @columns), $first, $first + $count - 1;
}

# Like rows_sql(), but the rows are copies of stored ones, in which one column may be new.
sub copies_sql
{
	my ($self, $count) = @_;
	my $first = $self->{next_id};
	$self->{next_id} += $count;
	my $changed = pick(@{ $self->{columns} }, (0) x @{ $self->{columns} });
	my @columns = map { $_ == $changed ? $self->literal($_->{type}) : $_->{name} } @{ $self->{columns} };
	return sprintf 'SELECT %d + row_number() OVER (ORDER BY hashint4(id + %d), id), 0, %s FROM twin ORDER BY 1 LIMIT %d',
	  $first - 1, rand 1e6, join(', ', @columns), $count;
}

1;
