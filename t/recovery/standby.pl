# A hot standby answers through lipp, and follows the primary by applying only what changed.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $primary = start_node('primary', allows_streaming => 1, settings => ['wal_consistency_checking = generic']);
create_table($primary, 'followed', 8000);
create_table($primary, 'unlogged', 10, 'UNLOGGED');
sql($primary, 'VACUUM followed');
my $standby = start_standby($primary, 'standby', 'max_standby_streaming_delay = -1');
my $session = $standby->background_psql('postgres');

sub replay
{
	sql($primary, $_[0]);
	# VACUUM's last records are not sent until a commit flushes them.
	sql($primary, q{SELECT pg_logical_emit_message(true, 'flush', '')});
	$primary->wait_for_catchup($standby);
	return;
}

sub rows_seen
{
	return $session->query_safe(q{SELECT checked('SELECT k FROM followed WHERE k IS NOT NULL')});
}

my $churn = 'UPDATE followed SET k = scrambled(k) WHERE id % 3 = 0; VACUUM followed;';

is(rows_seen(), 8000, 'the standby answers');
is($session->query_safe(q{
		BEGIN; DO $$ BEGIN PERFORM use_scan('only'); END $$;
		SELECT node->'Heap Fetches' FROM plan_nodes('SELECT k FROM followed WHERE k > 0', 'ANALYZE') node;
		COMMIT}),
	0, 'also without the heap');
replay('INSERT INTO followed VALUES (0, 0); DELETE FROM followed WHERE id > 7000; VACUUM followed');
is(rows_seen(), 7001, 'the same connection sees writes and a VACUUM');

for my $compaction (1 .. 3)
{
	replay($churn);
	is(figure($primary, 'followed_k', 'tail_records'), 0, "the primary compacted, time $compaction");
	is(rows_seen(), 7001, 'the standby follows');
}
is(figure($standby, 'followed_k', 'loads'), 1, 'it never loaded the tree again');

replay($churn x 4);
is(rows_seen(), 7001, 'a standby whose log has been reused is right');
is(figure($standby, 'followed_k', 'loads'), 2, 'by loading the tree again');

# Eight rows are dead before the cursor's snapshot, so VACUUM removes them under it.
replay(q{
	UPDATE followed SET k = 0 WHERE id = 1;
	DELETE FROM followed WHERE id = 0;
	VACUUM followed;
	ALTER TABLE followed ADD filler char(1000), SET (fillfactor = 10);
	INSERT INTO followed SELECT 9000 + g, g, '' FROM generate_series(1, 9) g;
	DELETE FROM followed WHERE id BETWEEN 9001 AND 9008});
is($session->query_safe(q{
		BEGIN; DO $$ BEGIN PERFORM use_scan('only'); END $$;
		DECLARE paused CURSOR FOR SELECT k FROM followed WHERE k BETWEEN 0 AND 9; FETCH paused}),
	0, 'an index-only cursor has read a batch');
replay('VACUUM (INDEX_CLEANUP on, TRUNCATE off) followed');
is(sql($standby, 'SELECT max(entries) FROM lipp_indexes'), 7001, 'the dead rows are removed meanwhile');
is($session->query_safe('FETCH ALL paused; COMMIT'), 9, 'and the cursor returns none of them');

replay('REINDEX INDEX followed_k; TRUNCATE followed; INSERT INTO followed VALUES (1, 1), (2, 2)');
is(rows_seen(), 2, 'it follows a rebuild');
index_is_right($standby, 'followed', 'lipp_verify runs on the standby', rows => 2);
fails_with($standby, q{SELECT lipp_stats('unlogged_k')}, '0A000.*during recovery', 'an unlogged index has no pages here');
is(sql($standby, 'SELECT count(*), count(resident) FROM lipp_indexes'), '2|1', 'the view passes over it');

# The tree has not heard of this row when the standby is promoted.
replay('INSERT INTO followed VALUES (3, 3)');
$standby->promote;
sql($standby, 'INSERT INTO followed VALUES (4, 4); INSERT INTO unlogged VALUES (1, 1)');
is(rows_seen(), 4, 'a connection lasts through promotion');
$session->query_safe('INSERT INTO followed VALUES (5, 5)');
$session->quit;
index_is_right($standby, 'followed', 'and can write', rows => 5);
index_is_right($standby, 'unlogged', 'the unlogged index is usable now', rows => 1);

done_testing();
