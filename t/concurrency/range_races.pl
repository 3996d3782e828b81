# The races of a partial tree (docs/design.md), each made certain with a pause point.
use strict;
use warnings;
use LippTest;
use PausePoints;
use PostgreSQL::Test::Utils;
use Ranges;
use Test::More;

need_pause_points();

# With no worker, nothing happens behind the test's back.
my $node = start_node('main', allows_streaming => 1,
	settings => [ 'max_worker_processes = 0', 'enable_seqscan = off', 'enable_bitmapscan = off' ]);
install_range_functions($node);
my $standby = start_standby($node, 'standby');
enable_pause_points($node, $standby);
my ($reader, $writer, $loader) = map { open_session($node) } 1 .. 3;
my $VACUUM = 'VACUUM (INDEX_CLEANUP on, TRUNCATE off) t';
my $LOAD = q{SELECT load_range('t_k', 0, 50)};
my $DROP = q{SELECT drop_range('t_k', 0)};

# Even keys from 2 to 200 on one page, so that a new row takes the first free TID. Only 152 and above are resident.
sub small_table
{
	my ($kind) = @_;
	sql($node, qq{
		DROP TABLE IF EXISTS t;
		CREATE TABLE t AS SELECT g::bigint AS id, 2 * g::bigint AS k FROM generate_series(1, 100) g;
		CREATE @{[ $kind // '' ]} INDEX t_k ON t USING lipp (k);
		$VACUUM; $DROP; SELECT load_range('t_k', 75, 100)});
	return;
}

# The reader's connection is an old one: a new one would read the end of the log for itself.
sub resident_entries
{
	my ($session) = @_;
	return run_sql($session // $reader, q{SELECT count(*) FROM t WHERE k = 0; SELECT lipp_resident_entries('t_k')}) =~ s/^0\n//r;
}

sub index_only
{
	return "SELECT string_agg(k::text, ' ') FROM (SELECT k FROM t WHERE $_[0]) keys";
}

note 'A load and a writer';

small_table();
is(resident_entries(), 25, 'a quarter is resident');
my $held = hold_at($writer, 'before-append', 'INSERT INTO t VALUES (101, 7)');
run_sql($loader, $LOAD);
release($held);
result_of($writer);
is(run_sql($reader, 'SELECT id FROM t WHERE k = 7') . ' ' . resident_entries(), '101 76',
	'a range that is loaded just before an append gets the row');

small_table();
run_sql($loader, $LOAD);
$held = hold_at($writer, 'before-append', 'INSERT INTO t VALUES (101, 7)');
run_sql($loader, "$DROP; $LOAD");
release($held);
result_of($writer);
is(run_sql($reader, 'SELECT id FROM t WHERE k = 7') . ' ' . resident_entries(), '101 76', 'also if it had the row, and was dropped');

small_table('UNIQUE');
$held = hold_at($loader, 'range-has-read-store', $LOAD);
run_sql($writer, 'INSERT INTO t VALUES (101, 7)');
like(run_sql($writer, 'INSERT INTO t VALUES (102, 8)'), qr/duplicate key/, 'a range that is being loaded is checked in the store');
release($held);
result_of($loader);
is(run_sql($reader, 'SELECT id FROM t WHERE k = 7') . ' ' . resident_entries(), '101 76', 'an insert during a load is kept');

small_table();
sql($node, 'DELETE FROM t WHERE id = 3');
$held = hold_at($loader, 'range-has-read-store', $LOAD);
sql($node, $VACUUM);
release($held);
result_of($loader);
is(run_sql($reader, index_only('k < 9')) . ', ' . resident_entries(), '2 4 8, 25', 'a removal during a load calls it off');

small_table();
sql($node, 'DELETE FROM t WHERE id = 3');
$held = hold_at($writer, 'vacuum-before-append', $VACUUM);
run_sql($loader, $LOAD);
release($held);
result_of($writer);
is(run_sql($reader, index_only('k < 9')) . ', ' . resident_entries(), '2 4 8, 74',
	'a range that is loaded just before a removal is logged loses the entry');

small_table();
$held = hold_at($loader, 'range-has-read-store', $LOAD);
fail_at($writer, 'before-append');
like(run_sql($writer, 'INSERT INTO t VALUES (101, 7)'), qr/failed at pause point/, 'an append fails during a load');
release($held);
result_of($loader);
is(run_sql($reader, "$VACUUM; " . index_only('k < 9')), '2 4 6 8', 'and its entry does not stay');

note 'A load and an eviction';

for my $action ($DROP, q{SELECT lipp_evict('t_k')}, q{SELECT lipp_evict('t_k'), lipp_prewarm('t_k')})
{
	small_table();
	$held = hold_at($loader, 'range-has-read-store', $LOAD);
	run_sql($writer, "$action; INSERT INTO t VALUES (101, 7)");
	release($held);
	result_of($loader);
	index_is_right($node, 't', "a load is overtaken by: $action", rows => 101);
}

small_table();
fail_at($loader, 'range-has-read-store');
like(run_sql($loader, $LOAD), qr/failed at pause point/, 'a load fails');
index_is_right($node, 't', 'and leaves its range absent', rows => 100);

note 'A reader';

sql($node, q{SELECT lipp_evict('t_k'), lipp_prewarm('t_k')});
$held = hold_at($reader, 'inside-gate', 'SELECT id FROM t WHERE k = 8');
send_sql($loader, $DROP);
wait_until($node, "SELECT wait_event_type = 'LWLock' FROM pg_stat_activity WHERE pid = $loader->{pid}");
release($held);
is(result_of($reader) . result_of($loader), 4, 'a tree loses no range while a reader takes it for whole');

for my $action ($LOAD, q{SELECT drop_range('t_k', 99)}, q{SELECT lipp_evict('t_k')})
{
	for my $case ([ 'ASC', '148 150 152 154' ], [ 'DESC', '154 152 150 148' ])
	{
		small_table();
		$held = hold_at($reader, 'read-crosses-gap', index_only("k BETWEEN 148 AND 154 ORDER BY k $case->[0]"));
		run_sql($loader, $action);
		release($held);
		is(result_of($reader), $case->[1], "a scan crosses a gap, $case->[0], beside: $action");
	}
}

small_table();
sql($node, 'DELETE FROM t WHERE k = 152');
$held = hold_at($reader, 'read-crosses-gap', index_only('k BETWEEN 148 AND 154 ORDER BY k DESC'));
is(sql($node, "$VACUUM; SELECT relallvisible = relpages FROM pg_class WHERE relname = 't'"), 't', 'the page is all-visible');
release($held);
is(result_of($reader), '154 150 148', 'an index-only scan that crosses a gap does not return a vacuumed row');

# The reader has copied entries that were only in the tree. It must not log their removal, as new rows take their place.
small_table();
$held = hold_at($writer, 'before-append', 'INSERT INTO t VALUES (101, 153)');
my $reading = hold_at($reader, 'after-read', 'SELECT count(id) FROM t WHERE k BETWEEN 150 AND 153');
release_with_error($held);
result_of($writer);
sql($node, 'VACUUM (INDEX_CLEANUP off) t');
release($reading);
result_of($reader);
sql($node, "$VACUUM; INSERT INTO t VALUES (101, 153)");
is(sql($node, q{SELECT k FROM t WHERE ctid = '(0,101)'}), 153, 'the TID is reused');
run_sql($reader, q{BEGIN; INSERT INTO t SELECT 0, 1 FROM generate_series(1, 70); ROLLBACK; SELECT count(id) FROM t WHERE k = 1});
is(sql($node, q{SELECT entries FROM lipp_residency('t_k')}), 101, 'dead entries of an absent range leave the store');
index_is_right($node, 't', 'but not the row that follows a failed insert', rows => 101);

note 'A standby';

small_table();
$node->wait_for_catchup($standby);
my ($follower, $standby_loader) = map { open_session($standby) } 1 .. 2;
run_sql($follower, q{SELECT load_range('t_k', 75, 100)});
$held = hold_at($standby_loader, 'range-has-read-store', $LOAD);
sql($node, 'INSERT INTO t VALUES (101, 7)');
$node->wait_for_catchup($standby);
is(run_sql($follower, 'SELECT id FROM t WHERE k = 7'), 101, 'a row that is replayed during a load is found');
sql($node, 'INSERT INTO t VALUES (102, 9)');
$node->wait_for_catchup($standby);
release($held);
result_of($standby_loader);
is(run_sql($follower, index_only('k < 11')) . ', ' . resident_entries($follower), '2 4 6 7 8 9 10, 77', 'and is kept');

# The range is ahead of its tree here: it has one entry that the tree has yet to add, and lacks another.
run_sql($follower, $DROP);
$held = hold_at($standby_loader, 'range-before-fill', $LOAD);
sql($node, "BEGIN; INSERT INTO t VALUES (103, 5); ROLLBACK; $VACUUM; INSERT INTO t VALUES (104, 3)");
$node->wait_for_catchup($standby);
release($held);
result_of($standby_loader);
is(run_sql($follower, index_only('k < 8')) . ', ' . resident_entries($follower), '2 3 4 6 7, 76', 'a range may be ahead of its tree');

close_session($reader, $writer, $loader, $follower, $standby_loader);
done_testing();
