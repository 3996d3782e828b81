# Loads that nobody waits for, and loads that are cancelled, terminated, or raced by writers.
use strict;
use warnings;
use LippTest;
use PausePoints;
use PostgreSQL::Test::Utils;
use StorePages;
use Test::More;

seed_random();
my $ROWS = 1500000;
my $node = start_node('main', settings => [ 'shared_buffers = 256MB', 'enable_seqscan = off' ]);
enable_pause_points($node);
create_table($node, 'large', $ROWS, 'UNLOGGED');
my $probe = 'SELECT id FROM large WHERE k = scrambled(5);';

sql($node, "INSERT INTO large SELECT g, scrambled(-g) FROM generate_series(1, 500000) g");
$ROWS += 500000;

$node->restart;
cmp_ok(sql($node, buffers_for($probe =~ s/;//r, 'index')), '<=', 200, 'the first lookup reads no more than it needs');
is(sql($node, q{SELECT state_after_load('large_k')}), 'resident', 'and has the tree loaded');

# With no worker to be had, queries load a shard each.
$node->append_conf('postgresql.conf', 'max_worker_processes = 0');
$node->restart;
cmp_ok(sql($node, buffers_for($probe =~ s/;//r, 'index')), '<=', 500, 'without a loader, too');
my $short = start_pgbench($node, '--time=100', 1 => "$probe\nSELECT 1 / (lipp_state('large_k') <> 'resident')::integer;");
$short->{process}->finish;
is(figure($node, 'large_k', 'resident, loads'), 't|1', 'short queries make the tree resident');
$node->restart;
$node->psql('postgres', "EXPLAIN $probe SET statement_timeout = '15ms';\n" . "SELECT count(id) FROM large WHERE k > 0;\n" x 500,
	on_error_stop => 0, stdout => \my $ignored, stderr => \my $timeouts);
like($timeouts, qr/statement timeout/, 'queries are cancelled');
is(figure($node, 'large_k', 'resident, loads'), 't|1', 'and still make it resident');
$node->append_conf('postgresql.conf', 'max_worker_processes = 8');
$node->restart;

is(sql($node, q{
		BEGIN;
		CREATE TABLE fresh AS SELECT g AS id, scrambled(g) AS k FROM generate_series(1, 100000) g;
		CREATE INDEX fresh_k ON fresh USING lipp (k);
		SELECT lipp_evict('fresh_k') \gset
		SELECT count(*) FROM generate_series(1, 100000) g, LATERAL (SELECT FROM fresh WHERE k = scrambled(g) OFFSET 0) f;
		SELECT lipp_state('fresh_k');
		COMMIT}),
	"100000\nresident", 'an index that the loader cannot see is loaded by its queries');

sql($node, q{
	INSERT INTO fresh SELECT g, g FROM generate_series(1, 100000) g;
	DELETE FROM fresh WHERE id % 100 = 0;
	SET maintenance_work_mem = '1MB'; SET temp_file_limit = 0;
	SELECT lipp_evict('fresh_k'), lipp_prewarm('fresh_k')});
index_is_right($node, 'fresh', 'a load needs no temporary file', rows => 198000);

# Each command is held in its long loop, and must not go round again once it is cancelled.
SKIP:
{
	skip 'lipp was built without PAUSE_POINTS=1', 7 unless have_pause_points();
	my $session = open_session($node);
	my @commands = (
		[ 'load-before-shard', 'REINDEX INDEX large_k' ],
		[ 'search-before-runs', q{SELECT lipp_verify('large_k')} ],
		[ 'search-before-runs', 'DELETE FROM large WHERE id = -1; VACUUM (INDEX_CLEANUP on) large' ],
		[ 'inside-gate', 'SET enable_indexscan = off; SELECT count(*) FROM large WHERE k IS NOT NULL' ],
		[ 'load-before-shard', q{SELECT lipp_evict('large_k'), lipp_prewarm('large_k')} ]);
	sql($node, q{INSERT INTO large VALUES (-1, 0); SELECT lipp_prewarm('large_k')});
	for (@commands)
	{
		my ($point, $command) = @$_;
		my $held = hold_at($session, $point, $command);
		count_visits($node, $point);
		sql($node, "SELECT pg_cancel_backend($session->{pid})");
		release($held);
		is((result_of($session) =~ /canceling statement/) . ' ' . visits($node, $point), '1 0', "cancelled at once: $command");
	}
	next_visit(hold_at($session, 'load-before-shard', q{SELECT lipp_prewarm('large_k')}));
	sql($node, "SELECT pg_terminate_backend($session->{pid}, 60000)");
	close_session($session);
	is(sql($node, $probe), 5, 'a terminated loader holds nobody up');
	is(sql($node, q{SELECT state_after_load('large_k')}), 'resident', 'and another finishes its load');
	sql($node, 'VACUUM (INDEX_CLEANUP on) large');
}

# Readers and writers go on while the tree is loaded.
sql($node, q{SELECT lipp_prewarm('large_k')});
my $loads = figure($node, 'large_k', 'loads');
my $readers = start_pgbench($node, '--client=3 --time=4 --rate=200', 1 => $probe);
my $writers = start_pgbench($node, '--client=2 --transactions=1500 --rate=1000',
	1 => 'INSERT INTO large VALUES (0, scrambled((random() * 1e15)::bigint));');
wait_until($node, q{SELECT count(*) = 5 FROM pg_stat_activity WHERE application_name = 'pgbench'});
sql($node, q{SELECT lipp_evict('large_k')});
finish_pgbench($readers, 'readers get their answers');
finish_pgbench($writers, 'while inserts go on');
sql($node, q{SELECT state_after_load('large_k')});
is(figure($node, 'large_k', 'loads'), $loads + 1, 'the tree is loaded once');
is(figure($node, 'large_k', 'entries'), $ROWS + 3000, 'it has every insert');
is(sql($node, q{SELECT lipp_verify('large_k')}), '', 'and is sound');

done_testing();
