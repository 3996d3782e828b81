# An index whose tree does not fit keeps the ranges that are used, with no help from anybody.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $ROWS = 1_000_000;
my $HOT = 30_000;
my $LIMIT = 2 << 20;
my $node = start_node('main', allows_streaming => 1,
	settings => [ 'shared_preload_libraries = lipp', 'lipp.memory_limit = 2MB', 'shared_buffers = 128MB', 'jit = off' ]);
sql($node, qq{
	CREATE TABLE t AS SELECT g::bigint AS id, 10 * g::bigint + abs(hashint4(g) % 10) AS k FROM generate_series(1, $ROWS) g;
	CREATE INDEX t_k ON t USING lipp (k);
	VACUUM ANALYZE t;
	CREATE FUNCTION look_up(first bigint, rows bigint, lookups integer) RETURNS bigint LANGUAGE sql AS \$\$
		SELECT count(*) FROM (SELECT first + floor(random() * rows)::bigint AS g FROM generate_series(1, lookups)) probes,
			LATERAL (SELECT FROM t WHERE k = 10 * g + abs(hashint4(g::integer) % 10) OFFSET 0) found
	\$\$});

sub activity
{
	my ($server, $expression, $index) = @_;
	return sql($server, "SELECT $expression FROM lipp_indexes JOIN lipp_activity USING (index_name) WHERE index_name = '"
		  . ($index // 't_k') . "'::regclass");
}

# The share of some random lookups among these rows that the tree serves. A share of 99% may show as 97% by chance.
sub served
{
	my ($server, $first, $rows, $lookups) = @_;
	my $counted = q{SELECT tree_lookups FROM lipp_index_activity('t_k')};
	my ($before, $found, $after) = split /\n/, sql($server, "$counted; SELECT look_up($first, $rows, $lookups); $counted");
	die "found $found rows for $lookups" if $found != $lookups;
	return ($after - $before) / $lookups;
}

sub becomes_served
{
	my ($server, $first, $rows, $name) = @_;
	my $deadline = time + $PostgreSQL::Test::Utils::timeout_default;
	my $share = 0;
	$share = served($server, $first, $rows, 5000) while $share < 0.99 && time < $deadline;
	return cmp_ok($share, '>=', 0.99, $name);
}

sub price
{
	return sql($node, q{SELECT node->'Total Cost' FROM plan_nodes('SELECT k FROM t WHERE k = 5') node});
}

my $NEWEST = $ROWS - $HOT + 1;
is(activity($node, 'resident, resident_entries, memory_bytes'), 'f|0|0', 'the tree does not fit');
my $price_in_pages = price();
becomes_served($node, $NEWEST, $HOT, 'the newest keys come to be served by the tree');
is(activity($node, "resident, resident_entries BETWEEN $HOT * 0.97 AND $HOT * 1.2, entries, memory_bytes <= $LIMIT, loads, range_loads > 0"),
	"f|t|$ROWS|t|0|t", 'and hardly any others are resident');
is(sql($node, q{SELECT lipp_state('t_k'), trees FROM lipp_memory()}), 'does not fit|0', 'a partial tree does not count as resident');
served($node, $NEWEST, $HOT, 100_000);
cmp_ok(price(), '<', $price_in_pages / 2, 'the price of a lookup falls');

my $ACROSS = 'BETWEEN ' . 10 * ($NEWEST - 9000) . ' AND ' . 10 * ($NEWEST + 5000);
is(sql($node, qq{
	SELECT checked('SELECT k FROM t WHERE k $ACROSS'), checked('SELECT k FROM t WHERE k $ACROSS ORDER BY k DESC', 'index only'),
		checked('SELECT k FROM t WHERE k = ANY (ARRAY(SELECT generate_series(9500000, 9900000, 4001)::bigint))') > 0,
		joined('SELECT k FROM generate_series(9000000, 10000000, 101) g JOIN t ON k = g') > 0}) =~ s/^(1400[01])\|\1/all/r,
	'all|t|t', 'scans and joins cross between resident and absent ranges');

becomes_served($node, $NEWEST, $HOT, 'the newest keys are still served');
sql($node, qq{
	SET enable_seqscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off;
	SELECT count(k) FROM t WHERE k > 0;
	SELECT count(*) FROM generate_series(1, 10 * $ROWS, 40) g JOIN t ON k = g});
cmp_ok(served($node, $NEWEST, $HOT, 5000), '>=', 0.97, 'neither a scan of all keys nor a join to them pushes those out');

served($node, 1, $ROWS, 50_000) for 1 .. 5;
my $evicted = activity($node, 'range_evictions');
served($node, 1, $ROWS, 50_000) for 1 .. 5;
cmp_ok(served($node, $NEWEST, $HOT, 5000), '>=', 0.97, 'nor does uniform use');
is(activity($node, 'range_evictions'), $evicted, 'which does not churn');

becomes_served($node, $_, $HOT, "the hot keys move to row $_") for 100_000, 300_000, 500_000;
is(activity($node, "range_evictions > $evicted, memory_bytes <= $LIMIT"), 't|t', 'the coldest ranges have made room');

# The janitor saves the list once more as the server shuts down.
$node->restart;
wait_until($node, "SELECT lipp_resident_entries('t_k') >= $HOT * 0.97");
wait_until($node, q{SELECT NOT EXISTS (SELECT FROM pg_stat_activity WHERE backend_type = 'lipp rewarm')});
cmp_ok(served($node, 500_000, $HOT, 500), '>=', 0.95, 'rewarming brings back the ranges that were hot');

create_table($node, 'small', 10_000);
is(activity($node, 'resident', 'small_k') . activity($node, 'resident_entries > 0'), 'tt', 'a tree that fits takes room from the ranges');
sql($node, 'DROP TABLE small');

my $standby = start_standby($node, 'standby');
becomes_served($standby, $NEWEST, $HOT, 'a standby loads its own hot ranges');
$standby->stop;

set_limit($node, '64MB');
wait_until($node, q{SELECT look_up(1, 1000, 500) > 0 AND lipp_state('t_k') = 'resident'});
is(activity($node, 'resident, resident_entries'), "t|$ROWS", 'with room for it, the tree becomes whole');

set_limit($node, '8MB');
is(activity($node, 'resident, resident_entries > 200000, evictions'), 'f|t|1', 'a lower limit takes only a part');
cmp_ok(served($node, $NEWEST, $HOT, 500), '==', 1, 'which is not the newest');

# The read finds its rows in the tree, and then nothing in the absent range before them.
my $first = $ROWS - activity($node, 'resident_entries') + 1;
my $edge = "SELECT count(*) FROM (SELECT FROM t WHERE k BETWEEN 10 * $first - 10 - g % 1 AND 10 * $first + 99 ORDER BY k DESC OFFSET 0) found";
my $in_pages = q{(SELECT page_lookups FROM lipp_index_activity('t_k'))};
sql($node, "DELETE FROM t WHERE id = $first - 1; VACUUM (INDEX_CLEANUP on) t");
my $deadline = time + $PostgreSQL::Test::Utils::timeout_default;
my @counts = (0, 0, 1);
@counts = split /\n/, sql($node, "SELECT $in_pages; SELECT sum(($edge)) FROM generate_series(1, 500) g; SELECT $in_pages")
  while $counts[0] != $counts[2] && time < $deadline;
is($counts[2] - $counts[0] . " $counts[1]", '0 5000', 'an empty gap beside hot keys is loaded too');
index_is_right($node, 't', 'the index is right', rows => $ROWS - 1);

my $whole = $ROWS * activity($node, 'memory_bytes / resident_entries::float8');
set_limit($node, int($whole * 1.03 / 1024) . 'kB');
is(sql($node, q{SELECT lipp_prewarm('t_k') > 0; SELECT lipp_state('t_k')}), "t\nresident", 'lipp_prewarm loads a tree that only just fits');

sql($node, 'TRUNCATE t');
set_limit($node, '6MB');
sql($node, "INSERT INTO t SELECT g, 10 * g + abs(hashint4(g) % 10) FROM generate_series(1, $ROWS / 2) g");
is(activity($node, 'resident, resident_entries > 100000'), 'f|t', 'a growing index passes the limit');
cmp_ok(served($node, $ROWS / 2 - 100_000, 100_000, 500), '==', 1, 'and keeps its newest keys');
index_is_right($node, 't', 'and is right', rows => $ROWS / 2);
sql($node, 'DROP TABLE t');
is(used_bytes($node), 0, 'no memory has leaked');

done_testing();
