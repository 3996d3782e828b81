# The batched join on a standby, without a tree, beside VACUUM, and when it is cancelled.
use strict;
use warnings;
use LippTest;
use PausePoints;
use Test::More;

my $primary = start_node('primary', allows_streaming => 1, settings => ['max_parallel_workers_per_gather = 0']);
create_table($primary, 'inner_rows', 20000);
sql($primary, q{
	CREATE TABLE outer_rows AS SELECT g AS n, scrambled(g * 30) AS k FROM generate_series(1, 1000) g;
	VACUUM ANALYZE});
my $JOINS = q{SELECT joined('SELECT n, id FROM outer_rows JOIN inner_rows USING (k)'),
	joined('SELECT n FROM outer_rows o WHERE NOT EXISTS (SELECT FROM inner_rows i WHERE i.k = o.k)')};

my $standby = start_standby($primary, 'standby');
is(sql($standby, $JOINS), '666|334', 'on a standby');
sql($primary, 'DELETE FROM inner_rows WHERE id % 60 = 0; VACUUM inner_rows; INSERT INTO inner_rows VALUES (0, scrambled(30000))');
$primary->wait_for_catchup($standby);
is(sql($standby, $JOINS), '334|666', 'which follows its primary');
set_limit($standby, 0);
is(sql($standby, "$JOINS, lipp_state('inner_rows_k')"), '334|666|does not fit', 'also without a tree');
$standby->stop;

my $session = open_session($primary);
my $ENDLESS = 'SELECT count(*) FROM outer_rows a, outer_rows b WHERE NOT EXISTS (SELECT FROM inner_rows WHERE k > a.k # b.k AND id + a.n < 0)';
run_sql($session, 'SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_material = off');
like(run_sql($session, "EXPLAIN $ENDLESS"), qr/LippJoin/, 'a long join that returns no row');
like(run_sql($session, "SET statement_timeout = 100; $ENDLESS"), qr/statement timeout/, 'can be cancelled');
close_session($session);

SKIP:
{
	skip 'lipp was built without PAUSE_POINTS=1', 1 unless have_pause_points();
	enable_pause_points($primary);
	$session = open_session($primary);
	my $query = 'SELECT count(*) FROM outer_rows JOIN inner_rows USING (k)';
	like(run_sql($session, "EXPLAIN $query"), qr/LippJoin.*Index Only Scan/s, 'an index-only join');
	sql($primary, 'DELETE FROM inner_rows WHERE id = 30');
	my $held = hold_at($session, 'scan-before-map', $query);
	sql($primary, 'VACUUM (INDEX_CLEANUP on) inner_rows');
	release($held);
	is(result_of($session), 333, 'returns no row that VACUUM removes after its entry was read');
	close_session($session);
}

done_testing();
