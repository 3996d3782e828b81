# Loads that nobody waits for, and loads that are cancelled, terminated, or raced by writers.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use StorePages;
use Test::More;

seed_random();
my $ROWS = 1500000;
my $node = start_node('main', settings => [ 'shared_buffers = 256MB', 'enable_seqscan = off' ]);
create_table($node, 'large', $ROWS, 'UNLOGGED');
my $probe = 'SELECT id FROM large WHERE k = scrambled(5);';
my $cancelled = '57014: canceling statement due to statement timeout';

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

fails_with($node, "SET statement_timeout = '20ms'; $_", $cancelled, "cancelled: $_")
  for 'REINDEX INDEX large_k', q{SELECT lipp_verify('large_k')}, 'VACUUM (INDEX_CLEANUP on) large',
  'SET enable_indexscan = off; SELECT count(*) FROM large WHERE k IS NOT NULL';

sql($node, q{
	SELECT lipp_evict('large_k');
	CREATE FUNCTION is_loading() RETURNS boolean LANGUAGE sql
		RETURN (SELECT NOT resident AND memory_bytes > 0 FROM lipp_residency('large_k'))});
fails_with($node, q{SET statement_timeout = '20ms'; SELECT lipp_prewarm('large_k')}, $cancelled, 'a load is cancelled');
sql($node, q{SELECT lipp_evict('large_k')});
my $loader = start_pgbench($node, '--time=60', 1 => q{SELECT lipp_evict('large_k'), lipp_prewarm('large_k');});
wait_until($node, q{SELECT is_loading()});
sql($node, q{SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'pgbench'});
$loader->{process}->finish;
is(sql($node, $probe), 5, 'a terminated loader holds nobody up');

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
