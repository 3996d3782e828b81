# Random indexes and random queries over every key type, judged by a sequential scan.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

use List::Util qw(first shuffle);

seed_random();
my $SHAPES = 48;
my $QUERIES_A_SHAPE = 64;

sub some
{
	my ($make) = @_;
	return map { $make->() } 1 .. 12;
}

my @floats = qw(-Infinity Infinity NaN -NaN 0 -0 1e-45 -1e-45 0.1 1 -1 16777216 3.4028235e38);
my @days = ('-infinity', 'infinity', '4714-11-25 BC', '2000-01-01', '2011-12-30', '2024-03-10', '294276-12-30');
my $moment = sub { sprintf '2024-%s %02d:%02d', pick('03-10', '11-03'), rand 9, 15 * int rand 4 };
my %values = (
	int2 => [ -32768, 32767, -1, 0, 1, some(sub { int(rand 40) - 20 }) ],
	int4 => [ -2147483648, 2147483647, -32769, 32768, 0, some(sub { int(rand 40) - 20 }) ],
	int8 => [ qw(-9223372036854775808 9223372036854775807 2147483648 4611686018427387904 4611686018427387905 0),
		some(sub { int(rand 40) - 20 }) ],
	float4 => [ @floats, some(sub { rand(4) - 2 }) ],
	float8 => [ @floats, qw(5e-324 1e-308 1e308 -1e308 16777217), some(sub { rand(4) - 2 }) ],
	date => [ @days, '5874897-12-31', some(sub { '2024-03-' . (1 + int rand 20) }) ],
	timestamp => [ @days, '294276-12-31 23:59:59.999999', some($moment) ],
	timestamptz => [ @days, some(sub { $moment->() . '+00' }) ],
	time => [ '00:00', '24:00', '23:59:59.999999', some(sub { int(rand 24) . ':30' }) ],
	uuid => [ '0' x 32, 'f' x 32, some(sub { join '', map { pick(qw(0 7 8 f)) x 8 } 1 .. 4 }) ],
	oid => [ 0, 2147483647, 2147483648, 4294967295, some(sub { int rand 50 }) ],
	money => [ '-92233720368547758.08', '92233720368547758.07', 0, some(sub { int(rand 200) / 100 - 1 }) ],
	pg_lsn => [ '0/0', 'FFFFFFFF/FFFFFFFF', '80000000/0', some(sub { sprintf '%X/%X', rand 3, rand 9 }) ],
	bool => [qw(true false)],
	numeric => [ qw(-Infinity Infinity NaN 0 0.0 1 1.00), some(sub { pick('', '-') . '1.' . '0' x rand(30) . int rand 3 }) ],
	interval => [ '1 day', '24 hours', '300000 years', '400000 years', some(sub { int(rand 9) - 4 . ' mons' }) ],
	text => [ '', some(sub { 'word ' . int rand 20 }) ],
	varchar => [ '', some(sub { 'x' x pick(0, 11, 12, 13) . pick('', 'a', 'b', 'ab') }) ]);
# The types with a lossy code, which gives no order and no values, and their operators.
my @comparisons = qw(< <= = = >= >);
my %lossy = (numeric => \@comparisons, interval => \@comparisons, text => ['='], varchar => [qw(~<~ ~<=~ = ~>=~ ~>~)]);
my %classes = (text => 'weak_ops', varchar => 'varchar_pattern_ops');
$values{quantity} = $values{int4};
my @types = sort keys %values;
my %relatives = map { my $family = $_; map { $_ => $family } @$family }
  [qw(int2 int4 int8 quantity)], [qw(float4 float8)], [qw(date timestamp timestamptz)];

sub literal
{
	my ($type) = @_;
	return rand() < 0.06 ? "NULL::$type" : sprintf q{'%s'::%s}, pick(@{ $values{$type} }), $type;
}

sub insert_rows
{
	my ($count) = @_;
	my @rows = map { '(' . join(', ', int rand 1000, map { literal($_) } @types) . ')' } 1 .. $count;
	return 'INSERT INTO sample VALUES ' . join(",\n", @rows) . ";\n";
}

sub random_shape
{
	my ($first) = @_;
	my @others = shuffle grep { $_ ne $first } @types;
	my @keys = map {
		{
			type => $_,
			text => rand() < 0.1 ? "(CASE WHEN id % 9 > 0 THEN c_$_ END)" : "c_$_",
			descending => rand() < 0.4 ? 1 : 0,
			nulls_first => rand() < 0.5 ? 1 : 0
		}
	} $first, splice @others, 0, pick(0, 0, 1, 1, 2, 3, 4);
	my @fixed_width = grep { !$lossy{$_} || $_ eq 'interval' } @others;
	return {
		keys => \@keys,
		included => [ map { "c_$_" } splice @fixed_width, 0, pick(0, 0, 1, 2) ],
		predicate => rand() < 0.15 ? 'id % 4 > 0' : 'true'
	};
}

sub ordering
{
	my ($backward, @keys) = @_;
	return join ', ', map {
		sprintf '%s %s %s NULLS %s', $_->{text}, $classes{ $_->{type} } // '', $_->{descending} != $backward ? 'DESC' : 'ASC',
		  $_->{nulls_first} != $backward ? 'FIRST' : 'LAST'
	} @keys;
}

sub random_condition
{
	my ($key, $ordered) = @_;
	my $type = pick($key->{type}, pick(@{ $relatives{ $key->{type} } // [ $key->{type} ] })) =~ s/quantity/int4/r;
	my $operator = pick(@{ $lossy{ $key->{type} } // \@comparisons });
	my $chance = rand;
	return "$key->{text} IS " . pick('NULL', 'NOT NULL') if $chance < 0.1;

	# Two local times can equal one instant, but the planner takes equal values as sorted.
	my $misleads_planner = $ordered && $type eq 'timestamptz' && $key->{type} ne $type;
	return sprintf '%s %s ANY (ARRAY[%s]::%s[])', $key->{text}, pick('=', '=', $operator),
	  join(', ', map { literal($type) } 1 .. rand 8), $type
	  if $chance < 0.35 || ($operator eq '=' && $misleads_planner);

	# The planner would answer some conditions on constants without a scan.
	return sprintf '%s %s (SELECT %s)', $key->{text}, $operator, literal($type);
}

sub random_check
{
	my ($shape) = @_;
	my @keys = @{ $shape->{keys} };
	my $exact = (first { $lossy{ $keys[$_]{type} } } 0 .. $#keys) // @keys;
	my $ordered = $exact > 0 && rand() < 0.45;
	my @shown = $ordered ? @keys[ 0 .. rand $exact ] : @keys;
	my @conditions = map { random_condition(pick($keys[0], @keys), $ordered) } 1 .. pick($ordered ? 0 : 1, 1, 1, 2, 3);
	my $query = sprintf 'SELECT %s FROM sample WHERE %s',
	  join(', ', (map { $_->{text} } @shown), $ordered ? () : @{ $shape->{included} }),
	  join(' AND ', $shape->{predicate}, @conditions);
	$query .= ' ORDER BY ' . ordering(int rand 2, @shown) . pick('', '', ' LIMIT 25') if $ordered;
	my @kinds = ('index', ($exact < @keys || grep { $_->{text} =~ /CASE/ } @keys) ? () : 'only', $ordered ? () : 'bitmap');
	return "SELECT checked(\$\$$query\$\$, '@kinds');\n";
}

my $node = start_node('main', settings => [ 'constraint_exclusion = off', 'client_min_messages = error' ]);
sql($node, 'CREATE DOMAIN quantity AS int4');
sql($node, slurp_file('sql/lib/weak_hash.sql'));
my $columns = join ', ', 'id int4', map { "c_$_ $_" } @types;
my ($queries, $with_rows) = (0, 0);

for my $number (0 .. $SHAPES - 1)
{
	# The last third is answered from the store alone.
	set_limit($node, '0') if $number == $SHAPES * 2 / 3;

	my $shape = random_shape($types[ $number % @types ]);
	my $index = sprintf 'CREATE INDEX ON sample USING lipp (%s) %s WITH (kernel = %s) WHERE %s',
	  ordering(0, @{ $shape->{keys} }),
	  @{ $shape->{included} } ? 'INCLUDE (' . join(', ', @{ $shape->{included} }) . ')' : '',
	  pick(qw(auto auto auto linear log sqrt square exp)), $shape->{predicate};
	my $table = rand() < 0.85 ? "CREATE TABLE sample ($columns);" : qq{
		CREATE TABLE sample ($columns) PARTITION BY RANGE (id);
		CREATE TABLE sample_low PARTITION OF sample FOR VALUES FROM (0) TO (400);
		CREATE TABLE sample_high PARTITION OF sample FOR VALUES FROM (400) TO (1000);};
	my $script = join '',
	  "SET timezone = '" . pick(qw(UTC America/New_York America/New_York Pacific/Apia Asia/Kathmandu)) . "';\n",
	  $table, insert_rows(500), "$index;\n", insert_rows(300),
	  "DELETE FROM sample WHERE id % 7 = 0; VACUUM ANALYZE sample;\n",
	  map({ random_check($shape) } 1 .. $QUERIES_A_SHAPE / 2),
	  "UPDATE sample SET id = 999 - id, c_$shape->{keys}[0]{type} = " . literal($shape->{keys}[0]{type}),
	  " WHERE id % 5 = 0;\n", insert_rows(200),
	  map({ random_check($shape) } 1 .. $QUERIES_A_SHAPE / 2),
	  "DO \$\$ BEGIN PERFORM lipp_verify(index_name) FROM lipp_indexes; END \$\$; DROP TABLE sample;";

	my (undef, $counts, $errors) = $node->psql('postgres', $script, on_error_stop => 0);
	is($errors, '', $index);
	$queries++, $with_rows += $_ > 0 for split /\n/, $counts;
}

is($queries, $SHAPES * $QUERIES_A_SHAPE, 'every query was checked');
cmp_ok($with_rows, '>', $queries / 2, 'most of them found rows');

done_testing();
