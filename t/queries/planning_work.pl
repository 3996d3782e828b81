# The planner's work grows in step with the number of conditions.
use strict;
use warnings;
use LippTest;
use PausePoints;
use Test::More;

need_pause_points();
my $node = start_node('main');
enable_pause_points($node);
sql($node, q{
	CREATE TABLE tiles AS SELECT g / 100 AS x, g % 100 AS y FROM generate_series(1, 50000) g;
	CREATE INDEX ON tiles USING lipp (x, y);
	ANALYZE tiles});

sub nodes_visited
{
	my ($pairs) = @_;
	my $query = 'SELECT * FROM tiles WHERE (x, y) IN (' . join(', ', map { "($_, 7)" } 1 .. $pairs) . ')';
	count_visits($node, 'plan-filter-node');
	sql($node, "EXPLAIN $query");
	my $visits = visits($node, 'plan-filter-node');
	is(sql($node, "SELECT checked('$query', 'bitmap')"), $pairs, "$pairs pairs are found");
	return $visits;
}

my ($few, $many) = map { nodes_visited($_) } 80, 160;
ok($few > 0 && $many <= 2.2 * $few, 'twice the pairs take twice the work') or diag "$few and $many nodes";

done_testing();
