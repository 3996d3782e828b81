# With a constant row count and regular VACUUM, memory, file size and height level off.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

use List::Util qw(max sum);

my $ROWS = 40000;
my $TURNOVERS = 20;
my $node = start_node('main');

# A quarter of the table changes in each step.
my %steps = (
	updates => sub { "UPDATE churned SET k = scrambled(k) WHERE id % 4 = $_[0] % 4;" },
	queue => sub {
		my $gone = $_[0] * $ROWS / 4;
		return "INSERT INTO churned SELECT g, g FROM generate_series($gone + $ROWS * 3 / 4 + 1, $gone + $ROWS) g;"
		  . "DELETE FROM churned WHERE k <= $gone;";
	});

for my $workload (sort keys %steps)
{
	my $key = $workload eq 'queue' ? 'g' : 'scrambled(g)';
	my $script = qq{
		CREATE TABLE churned AS SELECT g AS id, ${key}::bigint AS k FROM generate_series(1, $ROWS) g;
		CREATE INDEX churned_k ON churned USING lipp (k);};
	$script .= $steps{$workload}->($_) . q{
		VACUUM churned;
		SELECT memory_bytes, pg_relation_size('churned_k'), height_max FROM lipp_stats('churned_k');}
	  for 1 .. 4 * $TURNOVERS;
	my @samples = map { [ split /\|/ ] } split /\n/, sql($node, $script);

	# A shard is compacted when a quarter of it is garbage, so the peaks of a few shards meet by chance.
	my @memory = map { $_->[0] } @samples;
	cmp_ok(sum(@memory[ -40 .. -1 ]) / 40, '<=', 1.05 * sum(@memory[ 0 .. 19 ]) / 20, "$workload: memory levels off");
	cmp_ok(max(@memory) / $ROWS, '<=', 48, "$workload: and never passes what the manual says to plan for");

	my @names = (undef, 'file size', 'height');
	for my $column (1, 2)
	{
		my $early = max map { $_->[$column] } @samples[ 0 .. 19 ];
		my $late = max map { $_->[$column] } @samples[ -40 .. -1 ];
		note "$workload: $names[$column] at most $early in the first five turnovers, $late in the last ten";
		cmp_ok($late, '<=', $names[$column] eq 'height' ? $early + 1 : 1.15 * $early,
			"$workload: $names[$column] levels off");
	}
	is(figure($node, 'churned_k', 'loads'), 1, "$workload: in one tree");
	index_is_right($node, 'churned', "$workload: which is right", rows => $ROWS);
	sql($node, 'DROP TABLE churned');
}

done_testing();
