# The life of one random table: it is filled and indexed, and then queries alternate with writes,
# maintenance and changes of type.
package Generator::Round;

use strict;
use warnings;
use Generator::Query;
use Generator::Schema;
use Generator::Types;
use LippTest;
use PausePoints 'have_pause_points';

use Time::HiRes 'sleep';

my $UNIQUE_VIOLATION = qr/23505/;

# `first_key` is as for Generator::Schema. If it has `becomes`, its column gets that type at the first change.
sub new
{
	my ($class, $judge, $first_key) = @_;
	my $schema = Generator::Schema->new($first_key);
	return bless { judge => $judge, session => $judge->{session}, schema => $schema, key_format => pick(qw(old new new)),
		becomes => $first_key->{becomes}, shuffles => rand() < 0.5 && have_pause_points() }, $class;
}

sub kind_name
{
	my ($type, $class) = @_;
	return "a key of $type->{name} $class" =~ s/ $//r;
}

# A query for an expression over `indexrelid` of each lipp index that has pages.
sub on_indexes
{
	my ($self, $expression) = @_;
	my $tables = $self->{schema}{partitioned} ? 'sample_0,sample_1' : 'sample';
	return "SELECT $expression FROM pg_index WHERE indrelid = ANY ('{$tables}'::regclass[])";
}

sub set_memory_limit
{
	my ($self, $limit) = @_;
	my $session = $self->{session};
	$self->{limit} = $limit;
	$session->run($_) for "ALTER SYSTEM SET lipp.memory_limit = '$limit'", 'SELECT pg_reload_conf()';
	for (1 .. 30000)
	{
		return if $session->value("SELECT limit_bytes = pg_size_bytes('$limit') FROM lipp_memory()") eq 't';
		sleep 0.002;
	}
	die "lipp.memory_limit never became $limit\n";
}

# A write that succeeds is sometimes rolled back, which leaves dead entries.
sub check_write
{
	my ($self, $feature, $make) = @_;
	my $schema = $self->{schema};
	my $is_undone = rand() < 0.1;
	my $sqlstate = $self->{judge}->check_change(sub { $make->(@_), $is_undone ? 'ROLLBACK' : () },
		may_fail => $schema->{unique} && qr/23505|21000/ || undef);
	$self->{judge}->reached($sqlstate eq '00000' ? $feature : ());
	$self->{judge}->reached('a duplicate under NULLS ' . ($schema->{nulls_not_distinct} ? 'NOT DISTINCT' : 'DISTINCT'))
	  if $sqlstate =~ $UNIQUE_VIOLATION;
	return;
}

sub fill
{
	my ($self, $count) = @_;
	my $rows = $self->{schema}->rows_sql($count) . ($self->{schema}{unique} ? ' ON CONFLICT DO NOTHING' : '');
	$self->{judge}->check_change(sub { "INSERT INTO $_[0] $rows" });
	return;
}

sub insert_many
{
	my ($self) = @_;
	return $self->fill(int $self->{schema}{rows} / 4);
}

sub few_rows
{
	my ($self) = @_;
	my $count = pick(1, 1, 2, 6);
	return rand() < 0.5 ? $self->{schema}->rows_sql($count) : $self->{schema}->copies_sql($count);
}

sub insert_few
{
	my ($self) = @_;
	my $rows = $self->few_rows;
	return $self->check_write('INSERT', sub { "INSERT INTO $_[0] $rows" });
}

sub upsert
{
	my ($self) = @_;
	my $schema = $self->{schema};
	return $self->insert_many unless $schema->{unique};
	my $arbiter = '(' . join(', ', map { "($_->{text})" } $schema->index_keys) . ')' . $schema->where_sql;
	my $action = pick('NOTHING', ('UPDATE SET changes = excluded.id') x 2);
	my $rows = $self->few_rows;
	return $self->check_write('an upsert', sub { "INSERT INTO $_[0] $rows ON CONFLICT $arbiter DO $action" });
}

# The conditions are those of queries. The last one spares most rows.
sub some_rows
{
	my ($self) = @_;
	return Generator::Query->new($self->{schema}, pick(qw(constants subqueries)))->where(1) . ' AND id % 3 = ' . int rand 3;
}

# All rows get one value, so whether that is a duplicate does not depend on their order.
sub update
{
	my ($self) = @_;
	my $column = pick(@{ $self->{schema}{columns} });
	my $change = pick('changes = changes + 1', ("$column->{name} = " . $self->{schema}->literal($column->{type})) x 3);
	my $where = $self->some_rows;
	return $self->check_write('UPDATE', sub { "UPDATE $_[0] SET $change $where" });
}

sub delete_rows
{
	my ($self) = @_;
	my $where = $self->some_rows;
	return $self->check_write('DELETE', sub { "DELETE FROM $_[0] $where" });
}

sub vacuum
{
	my ($self) = @_;
	$self->{session}->run('VACUUM (INDEX_CLEANUP on' . pick('', ', ANALYZE') . ') sample');
	$self->{judge}->reached('VACUUM');
	return;
}

sub rebuild
{
	my ($self) = @_;
	$self->{session}->run(pick('REINDEX TABLE sample', 'REINDEX TABLE CONCURRENTLY sample', 'VACUUM FULL sample'));
	return;
}

sub move_tree
{
	my ($self) = @_;
	return $self->set_memory_limit($self->{limit} ? 0 : '256MB') if rand() < 0.4;
	$self->{session}->run($self->on_indexes(pick('lipp_evict', $self->{limit} ? 'lipp_prewarm' : ()) . '(indexrelid)'));
	return;
}

sub shuffle_ranges
{
	my ($self) = @_;
	$self->{session}->run($self->on_indexes('shuffle_ranges(indexrelid, ' . int(rand 1e9) . ')')) if $self->{shuffles};
	return;
}

sub file_number
{
	my ($self) = @_;
	return $self->{session}->value(q{SELECT sum(relfilenode::int8) FROM pg_class WHERE relname ~ '^sample(_\d)?$'});
}

# A class that was named stays with its column, so the new type must suit it. citext is text to a
# pattern class. A weak class would keep text's equality there, which the twin cannot be told to do.
sub new_types_of
{
	my ($key) = @_;
	my $type = $key->{column}{type};
	my @types = $key->{needs_its_type} ? () : map { type_named($_) } @{ $type->{becomes} // [] };
	return @types unless $key->{class};
	return grep { $_->{base} eq $type->{base} || $key->{class} =~ /pattern/ && $_->{base} eq 'citext' } @types;
}

sub alter_any_type
{
	my ($self) = @_;
	my $key = pick(grep { new_types_of($_) } $self->{schema}->index_keys) // return $self->update;
	return $self->alter_type($key, pick(new_types_of($key)));
}

sub alter_type
{
	my ($self, $key, $type) = @_;
	my $column = $key->{column};
	my $collation = pick(collations_of($type, $key->{class}));
	my $declared = Generator::Schema::declared_type($type, $collation);
	my $file = $self->file_number;

	# Values may overflow or become duplicates. For citext, lipp may ask for an operator class.
	my $sqlstate = $self->{judge}->check_change(
		sub { "ALTER TABLE $_[0] ALTER $column->{name} TYPE $declared" },
		may_fail => qr/22003|22008|23505/,
		may_refuse => $type->{base} eq 'citext' && !$self->{has_citext_class} && qr/0A000|42704/);
	return if $sqlstate ne '00000';

	$self->{judge}->reached('ALTER TYPE ' . ($file == $self->file_number ? 'without' : 'with') . ' a rewrite');
	@$column{qw(type collation)} = ($type, $collation);
	return;
}

my @CHANGES = (
	(\&insert_few, \&upsert, \&update) x 3, (\&delete_rows, \&vacuum, \&alter_any_type) x 2,
	\&insert_many, \&move_tree, \&rebuild);

sub change
{
	my ($self) = @_;
	my $type = delete $self->{becomes} // return pick(@CHANGES)->($self);
	$self->alter_type($self->{schema}{keys}[0], $type);
	return $self->insert_many;
}

# Users of release 1.1 wrote this class themselves. Without it, CREATE INDEX makes one of that name.
sub create_citext_class
{
	my ($self) = @_;
	$self->{has_citext_class} = !$self->{becomes} && rand() < 0.5;
	$self->{session}->run('CREATE OPERATOR CLASS citext_ops DEFAULT FOR TYPE citext USING lipp AS OPERATOR 3 =')
	  if $self->{has_citext_class};
	return;
}

sub set_up
{
	my ($self) = @_;
	my ($session, $schema, $judge) = @$self{qw(session schema judge)};
	$session->run('DROP TABLE IF EXISTS sample, twin', 'DROP OPERATOR FAMILY IF EXISTS citext_ops USING lipp',
		"SET lipp_test.key_format = '$self->{key_format}'",
		"SET timezone = '" . pick(qw(UTC UTC America/New_York America/New_York Pacific/Apia Asia/Kathmandu)) . "'",
		map { $schema->create_table_sql($_) } qw(sample twin));
	$self->set_memory_limit(pick(0, '256MB', '256MB'));
	$self->create_citext_class;

	my $create_index = sub { $schema->create_index_sql(@_) // 'SELECT WHERE false' };
	$self->fill(pick(1, 8, $schema->{rows} / 2, $schema->{rows} / 2));
	if ($judge->check_change($create_index, may_fail => $UNIQUE_VIOLATION) ne '00000')
	{
		$session->run('TRUNCATE sample, twin');
		$judge->check_change($create_index);
	}
	$self->fill($schema->{rows} / 2);
	$self->vacuum if rand() < 0.6;
	return;
}

# What holds for all queries until the next change.
sub surroundings
{
	my ($self) = @_;
	my $schema = $self->{schema};
	my ($key) = $schema->index_keys;
	my $tree = $self->{session}->value($self->on_indexes(q{CASE WHEN bool_and(lipp_state(indexrelid) = 'resident') THEN 'a tree'
		WHEN sum(lipp_resident_entries(indexrelid)) > 0 THEN 'a partial tree' ELSE 'no tree' END}));
	return $schema->features, kind_name($key->{column}{type}, $key->{class}), $tree, "$self->{key_format} codes";
}

# Dies at the first fault.
sub play
{
	my ($self, $changes, $queries_a_change) = @_;
	$self->set_up;
	for (1 .. $changes)
	{
		$self->shuffle_ranges;
		my @features = $self->surroundings;
		$self->{judge}->check_query(Generator::Query->random($self->{schema}), @features) for 1 .. $queries_a_change;
		$self->{judge}->check_join(Generator::Query->random_join($self->{schema}), @features) for 1 .. $queries_a_change / 4;
		$self->change;
	}
	$self->{session}->run($self->on_indexes('lipp_verify(indexrelid)'));
	return;
}

1;
