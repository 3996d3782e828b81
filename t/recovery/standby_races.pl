# The races of docs/design.md on a standby, each made certain with a pause point.
use strict;
use warnings;
use LippTest;
use PausePoints;
use PostgreSQL::Test::Utils;
use StorePages;
use Test::More;

need_pause_points();
my $primary = start_node('primary', allows_streaming => 1,
	settings => [ 'enable_seqscan = off', 'enable_bitmapscan = off', 'max_standby_streaming_delay = -1' ]);
my $standby = start_standby($primary, 'standby');
enable_pause_points($standby);
my ($reader, $other) = map { open_session($standby) } 1 .. 2;
my $VACUUM = 'VACUUM (INDEX_CLEANUP on, TRUNCATE off) t';

# The commit flushes the WAL of a VACUUM too.
sub on_primary
{
	sql($primary, "$_[0]; SELECT pg_logical_emit_message(true, 'flush', '')");
	return sql($primary, 'SELECT pg_current_wal_flush_lsn()');
}

sub replay
{
	$primary->wait_for_catchup($standby, 'replay', on_primary($_[0]));
	return;
}

# Keys 1 to 100 on one page, so that a new row takes the first free TID.
sub small_table
{
	replay(qq{
		DROP TABLE IF EXISTS t;
		CREATE TABLE t AS SELECT g::bigint AS id, g::bigint AS k FROM generate_series(1, 100) g;
		CREATE INDEX t_k ON t USING lipp (k);
		$VACUUM});
	run_sql($_, 'SELECT id FROM t WHERE k = 50') for $reader, $other;
	return;
}

# Replays as far as it can, and returns whether a snapshot has stopped it.
sub replay_conflicts
{
	my $lsn = on_primary($_[0]);
	my $waits = q{EXISTS (SELECT FROM pg_stat_activity WHERE wait_event = 'RecoveryConflictSnapshot')};
	wait_until($standby, "SELECT pg_last_wal_replay_lsn() >= '$lsn' OR $waits");
	return sql($standby, "SELECT pg_last_wal_replay_lsn() < '$lsn'") eq 't';
}

small_table();
replay('DELETE FROM t WHERE id <= 10; VACUUM (INDEX_CLEANUP off) t');
my $killing = hold_at($reader, 'before-kill-in-tree', 'SELECT id FROM t WHERE k <= 10');
my $following = hold_at($other, 'state-before-last-page', 'SELECT id FROM t WHERE k = 50');
replay("$VACUUM; INSERT INTO t SELECT g, g FROM generate_series(1, 10) g");
is(sql($primary, q{SELECT k FROM t WHERE ctid = '(0,1)'}), 1, 'new rows take the keys and TIDs of pruned ones');
release($following);
result_of($other);
release($killing);
result_of($reader);
index_is_right($standby, 't', 'a removal that is replayed between two reads of a state still stops a kill', rows => 100);

small_table();
replay('DELETE FROM t WHERE id = 7');
my $held = hold_at($reader, 'after-read', 'SELECT k FROM t WHERE k = 7');
replay($VACUUM);
release($held);
is(result_of($reader), '', 'an index-only scan does not return a row whose VACUUM was replayed meanwhile');

small_table();
replay('INSERT INTO t VALUES (101, 101)');
$held = hold_at($reader, 'catch-up-has-read-page', 'SELECT id FROM t WHERE k = 101');
replay('INSERT INTO t SELECT g, g FROM generate_series(102, 2000) g');
is(run_sql($other, 'SELECT id FROM t WHERE k = 2000'), 2000, 'one catch-up overtakes another');
count_visits($standby, 'catch-up-has-read-page');
release($held);
is(result_of($reader), 101, 'whose scan is right');
is(visits($standby, 'catch-up-has-read-page'), 0, 'and does not set the tree back');

# From here on, the primary has no tree. It so logs its kills, and reuses pages soon.
set_limit($primary, '0');

small_table();
run_sql($reader, 'BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT count(*) FROM t WHERE k > 0');
ok(!replay_conflicts('BEGIN; INSERT INTO t SELECT g, g FROM generate_series(101, 170) g; ROLLBACK; SELECT id FROM t WHERE k > 100'),
	'killing the entries of rolled-back rows disturbs no snapshot');
is(sql($primary, q{SELECT entries FROM lipp_residency('t_k')}), 100, 'they are gone');
run_sql($reader, 'COMMIT');

# The page must be far from full, or pruning would raise a conflict of its own.
small_table();
run_sql($reader, 'BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT count(*) FROM t WHERE k > 0');
ok(replay_conflicts('DELETE FROM t WHERE id <= 70; SELECT id FROM t WHERE k <= 70'), 'killing those of deleted rows waits for it');
is(run_sql($reader, 'SELECT count(id) FROM t WHERE k > 0; COMMIT'), 100, 'so it still finds the rows');
replay('SELECT');
is(sql($standby, q{SELECT entries FROM lipp_residency('t_k')}), 30, 'and then they are gone too');

replay('DROP TABLE t');
create_table($primary, 't', 60000);
replay('SELECT');
$held = next_visit(hold_at($reader, 'load-before-shard', q{SELECT lipp_prewarm('t_k') > 0}));
replay('INSERT INTO t SELECT g, scrambled(g) FROM generate_series(60001, 200000) g');
release($held);
is(result_of($reader), 't', 'a load ends, though redo has reused its runs and its log');
index_is_right($standby, 't', 'with every row', rows => 200000);

count_visits($standby, 'load-begins');
$held = arm($standby, 'load-before-shard');
sql($standby, q{SELECT lipp_evict('t_k'); SELECT id FROM t WHERE k = 1});
wait_until_held($held);
for my $round (1 .. 5)
{
	replay("INSERT INTO t SELECT 0, scrambled(-g) FROM generate_series($round * 15000, $round * 15000 + 14999) g");
	$held = next_visit($held);
}
release($held);
is(sql($standby, q{SELECT state_after_load('t_k')}), 'resident', 'the loader finishes under steady writes');
is(visits($standby, 'load-begins'), 1, 'at its first try');
index_is_right($standby, 't', 'and has them all', rows => 275000);

set_limit($standby, '0');
$held = hold_at($reader, 'search-before-runs', 'SELECT count(*), sum(id) FROM t WHERE k IS NOT NULL');
replay('INSERT INTO t SELECT g, scrambled(g) FROM generate_series(200001, 500000) g');
release($held);
is(result_of($reader), '275000|20000100000', 'a scan of the store goes on after redo has reused its runs');

close_session($reader, $other);
done_testing();
