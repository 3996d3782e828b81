# A random query on a Generator::Schema.
#
# The rows of a query are the same under every plan, but for their order. Where the order matters,
# each row carries its rank, so that the judge never has to know which values are ties.
package Generator::Query;

use strict;
use warnings;
use Generator::Schema;
use Generator::Types;
use LippTest;

use List::Util qw(first shuffle);

my @INEQUALITIES = qw(< <= >= >);
my $OUTER_ROWS = 3;
my @JOIN_ROWS = (2, 9, 9, 40);

# Where the values come from that keys are compared with. An outer row makes the scan start again.
our @SOURCES = ('constants', 'subqueries', 'parameters', 'an outer row');

sub new
{
	my ($class, $schema, $source) = @_;
	return bless { schema => $schema, source => $source, arguments => [], outer => [], outer_rows => $OUTER_ROWS, features => [] }, $class;
}

sub has
{
	my ($self, @features) = @_;
	push @{ $self->{features} }, @features;
	return;
}

# `make` returns a new constant at each call.
sub operand_from
{
	my ($self, $make) = @_;
	my $source = rand() < 0.2 ? 'constants' : $self->{source};
	$self->{last_source} = $source;
	return '(SELECT ' . $make->() . ')' if $source eq 'subqueries';
	return '$' . push @{ $self->{arguments} }, $make->() if $source eq 'parameters';
	return 'probe.column' . push @{ $self->{outer} }, [ map { $make->() } 1 .. $self->{outer_rows} ] if $source eq 'an outer row';
	return $make->();
}

sub operand_type
{
	my ($self, $key) = @_;
	my $type = $key->{column}{type};
	my @names = @{ $type->{operands} };

	# Two local times can equal one instant, but the planner takes rows with equal values as sorted.
	@names = grep { $_ ne 'timestamptz' || $_ eq $type->{name} } @names if $self->{is_ordered};
	return type_named(pick(@names, (grep { $_ eq $type->{name} } @names) x 2));
}

sub operand
{
	my ($self, $key) = @_;
	my $type = $self->operand_type($key);
	return $self->operand_from(sub { $self->{schema}->literal($type) });
}

sub has_pattern_class { return $_[0]{class} =~ /pattern/; }
sub serves_ranges { return has_pattern_class($_[0]) || $_[0]{column}{type}{code} ne 'hashed' && !$_[0]{class}; }
sub inequality { return has_pattern_class($_[0]) ? "~$_[1]~" : $_[1]; }

# Now and then it is one that the index must leave to a filter.
sub operator
{
	my ($key) = @_;
	my $share = serves_ranges($key) ? 0.6 : $key->{column}{type}{unordered} ? 0 : 0.04;
	return rand() < $share ? inequality($key, pick(@INEQUALITIES)) : '=';
}

sub comparison
{
	my ($self, $key) = @_;
	my ($operator, $operand) = (operator($key), $self->operand($key));
	return rand() < 0.15 ? "$operand $operator $key->{text}" : "$key->{text} $operator $operand";
}

sub null_test
{
	my ($self, $key) = @_;
	$self->has('a test for NULL');
	return "$key->{text} IS " . pick('NULL', 'NOT NULL');
}

sub array_comparison
{
	my ($self, $key) = @_;
	my $type = $self->operand_type($key);

	# There are no arrays of arrays.
	return "$key->{text} IN (" . join(', ', map { $self->operand($key) } 0 .. rand 3) . ')' if $type->{name} =~ /\[/;
	my $array = $self->operand_from(sub { $self->{schema}->array_literal($type) });
	$self->has("an array from $self->{last_source}");
	if ($self->{last_source} eq 'subqueries')
	{
		$array = pick("$array\::$type->{name}\[]", "ARRAY(SELECT element FROM unnest($array) element)");
	}
	return "$key->{text} " . pick('=', operator($key)) . " ANY ($array)";
}

sub range
{
	my ($self, $key) = @_;
	return $self->comparison($key) unless serves_ranges($key);
	my $kind = pick('an ordinary', 'an ordinary', 'an inverted', 'an empty', 'a one-point');
	my $type = $self->operand_type($key);
	my @ends = map { $self->operand_from(sub { $self->{schema}->literal($type) }) } 1 .. ($kind =~ /empty|point/ ? 1 : 2);
	my ($low, $high) = @ends == 1 ? (@ends) x 2 : map { "$_($ends[0], $ends[1])" } qw(least greatest);
	($low, $high) = ($high, $low) if $kind =~ /inverted/;
	my @operators =
	    $kind =~ /point/ ? qw(>= <=)
	  : $kind =~ /empty/ ? @{ pick([qw(> <)], [qw(>= <)], [qw(> <=)]) }
	  :                    (pick(qw(> >=)), pick(qw(< <=)));
	$self->has("$kind range");
	return sprintf '%1$s %2$s %4$s AND %1$s %3$s %5$s', $key->{text}, (map { inequality($key, $_) } @operators), $low, $high;
}

sub prefix_match
{
	my ($self, $key) = @_;
	return $self->comparison($key) unless has_pattern_class($key);
	my $prefix = substr pick(grep { !/[^ -~]/ } $self->{schema}->values_of($key->{column}{type})), 0, 1 + rand 15;
	$self->has('a prefix');
	return "$key->{text} " . pick("LIKE '$prefix%'", "LIKE '${prefix}_'", "~ '^$prefix'");
}

# On consecutive keys from this one on, or on any keys in any order.
sub row_comparison
{
	my ($self, $key) = @_;
	my @all = $self->{schema}->index_keys;
	my $position = first { $all[$_] == $key } 0 .. $#all;
	my @keys = grep { !$_->{column}{type}{unordered} } rand() < 0.75 ? @all[ $position .. $#all ] : shuffle @all;
	return $self->comparison($key) if @keys < 2;
	splice @keys, 2 + int rand @keys - 1;

	my $row = '(' . join(', ', map { $_->{text} } @keys) . ')';
	my $bound = sub { '(' . join(', ', map { $self->operand($_) } @keys) . ')' };
	my ($first, $chance) = ($bound->(), rand);
	$self->has($keys[0] == $all[0] ? 'a leading row comparison' : 'a later row comparison');
	return "$row " . pick(@INEQUALITIES) . " $first" if $chance < 0.5;
	return "$row " . pick(qw(> >=)) . " $first AND $row " . pick(qw(< <=)) . ' ' . $bound->() if $chance < 0.7;
	return "$row >= $first AND $row <= $first" if $chance < 0.8;
	$self->has('row comparisons that leave nothing');
	return sprintf '%1$s %3$s %2$s AND %1$s %4$s %2$s', $row, $first, @{ pick([qw(> <=)], [qw(>= <)], [qw(> <)]) };
}

sub either
{
	my ($self, $key) = @_;
	return '(' . $self->comparison($key) . ' OR ' . $self->condition_on($key) . ')';
}

my @CONDITIONS = (
	(\&comparison) x 5, (\&array_comparison) x 4, (\&range) x 4, (\&row_comparison) x 4,
	(\&prefix_match) x 2, (\&null_test) x 2, \&either);

sub condition_on
{
	my ($self, $key) = @_;
	return pick(@CONDITIONS)->($self, $key);
}

# A WHERE clause of `count` conditions, which a partial index can serve.
sub where
{
	my ($self, $count) = @_;
	my @keys = $self->{schema}->index_keys;
	my @conditions = map { $self->condition_on(rand() < 0.4 ? $keys[0] : pick(@keys)) } 1 .. $count;
	return 'WHERE ' . (join(' AND ', $self->{schema}{predicate} || (), @conditions) || 'true');
}

# Without `id`, an index-only scan may serve.
sub shown_columns
{
	my ($self) = @_;
	my $schema = $self->{schema};
	my @in_index = map { $_->{name} } (map { $_->{column} } $schema->index_keys), @{ $schema->{included} };
	return join ', ', rand() < 0.4 ? 'id' : pick(1, 1, 0) ? @in_index : pick(@in_index);
}

sub plain_select
{
	my ($self) = @_;
	return 'SELECT ' . $self->shown_columns . ' FROM sample ' . $self->where(pick(1, 1, 1, 2, 2, 3));
}

# By leading keys, or by later ones under an equality on the first.
sub ordered_select
{
	my ($self) = @_;
	my @keys = $self->{schema}->index_keys;
	$self->{is_ordered} = 1;
	my $fixed = @keys > 1 && rand() < ($keys[0]{column}{type}{code} eq 'exact' ? 0.2 : 0.8) ? shift @keys : undef;
	splice @keys, 1 + int rand @keys;
	return $self->plain_select if grep { $_->{column}{type}{unordered} } @keys;

	my $backward = int rand 2;
	my $order = 'ORDER BY ' . join ', ', map { "$_->{text} " . Generator::Schema::direction($_, $backward) } @keys;
	return join ' ', 'SELECT', $self->shown_columns . ", rank() OVER ($order) FROM sample", $self->where(pick(0, 1, 1, 2)),
	  $fixed ? "AND $fixed->{text} = " . $self->operand($fixed) : (),
	  $order, pick('', 'FETCH FIRST ' . (1 + int rand 30) . ' ROWS WITH TIES');
}

sub extreme_select
{
	my ($self) = @_;
	my ($key) = $self->{schema}->index_keys;
	return $self->plain_select unless $key->{column}{type}{has_min};
	$self->{is_ordered} = 1;
	return sprintf 'SELECT id FROM sample %s AND %s = (SELECT %s(%2$s) FROM sample %s)',
	  $self->where(0), $key->{text}, pick(qw(min max)), $self->where(pick(0, 1));
}

my @FORMS = ((\&plain_select) x 13, (\&ordered_select) x 6, \&extreme_select);

# The outer rows as a table `probe`. Its last column numbers them.
sub outer_table
{
	my ($self) = @_;
	my @rows = map { my $row = $_; '(' . join(', ', (map { $_->[$row] } @{ $self->{outer} }), $row) . ')' } 0 .. $self->{outer_rows} - 1;
	return '(VALUES ' . join(', ', @rows) . ') probe';
}

# A query with `text`, the `arguments` of its parameters, and the `features` that it has.
sub random
{
	my ($class, $schema) = @_;
	my $self = $class->new($schema, pick('constants', @SOURCES));
	$self->{text} = pick(@FORMS)->($self);
	$self->{text} = sprintf 'SELECT * FROM %s, LATERAL (SELECT * FROM (%s) matches OFFSET 0) found', $self->outer_table, $self->{text}
	  if @{ $self->{outer} };
	return $self;
}

# A join on the leading keys, with further conditions. Each row begins with its outer row's number.
sub random_join
{
	my ($class, $schema) = @_;
	my $self = $class->new($schema, 'an outer row');
	my @keys = $schema->index_keys;
	$self->{outer_rows} = $schema->{rows} > 1000 ? $OUTER_ROWS : pick(@JOIN_ROWS);

	my @conditions = map { "$_->{text} = " . $self->operand($_) } splice @keys, 0, pick(1, 1, 1, 2, 3, 0);
	push @conditions, $self->comparison($keys[0]) if @keys && (!@conditions || rand() < 0.5);
	my $on = join ' AND ', @conditions, $self->where(pick(0, 0, 1)) =~ s/^WHERE //r;
	my ($outer, $number, $shown) = ($self->outer_table, 'probe.column' . (@{ $self->{outer} } + 1), $self->shown_columns);
	my %texts = (
		'an inner join' => "SELECT $number, $shown FROM $outer JOIN sample ON $on",
		'a left join' => "SELECT $number, $shown FROM $outer LEFT JOIN sample ON $on" . pick('', '', ' WHERE coalesce(id % 3, 1) > 0'),
		'a semi join' => "SELECT $number FROM $outer WHERE EXISTS (SELECT FROM sample WHERE $on)",
		'an anti join' => "SELECT $number FROM $outer WHERE NOT EXISTS (SELECT FROM sample WHERE $on)");
	my $kind = pick(sort keys %texts);
	$self->has($kind);
	$self->{text} = $texts{$kind};
	return $self;
}

1;
