# Loads that are cancelled, terminated, waited for, or raced by inserts.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

seed_random();
my $ROWS = 1500000;
my $node = start_node('main', settings => [ 'shared_buffers = 256MB', 'enable_seqscan = off' ]);
create_table($node, 'large', $ROWS, 'UNLOGGED');
my $probe = 'SELECT id FROM large WHERE k = scrambled(5);';
my $cancelled = '57014: canceling statement due to statement timeout';

sub becomes_resident_under_timeouts
{
	my ($name) = @_;
	$node->restart;
	my (undef, $rows, $errors) =
	  $node->psql('postgres', "EXPLAIN $probe SET statement_timeout = '15ms';\n" . "$probe\n" x 1000, on_error_stop => 0);
	like($errors, qr/statement timeout/, "$name: the load outlasts a query's time");
	is(figure($node, 'large_k', 'resident, loads'), 't|1', "$name: the index still becomes resident");
	return;
}

becomes_resident_under_timeouts('sorted run');
sql($node, "INSERT INTO large SELECT g, scrambled(-g) FROM generate_series(1, 500000) g");
$ROWS += 500000;
becomes_resident_under_timeouts('run and long log');

# Unless it is cancelled, a load sorts a long log, and so gets the tree that a build would.
create_table($node, 'merged', 50000);
sql($node, q{
	INSERT INTO merged SELECT g, g FROM generate_series(1, 100000) g;
	DELETE FROM merged WHERE id % 100 = 0;
	SET maintenance_work_mem = '1MB';
	SELECT lipp_evict('merged_k'), lipp_prewarm('merged_k')});
is(figure($node, 'merged_k', 'entries, adjustments, tail_records'), '150000|0|100000', 'a long log is loaded in bulk');
sql($node, 'INSERT INTO merged VALUES (0, 0)');
index_is_right($node, 'merged', 'into a tree that goes on from there', rows => 148501);
sql($node, q{
	SET maintenance_work_mem = '1MB'; SET temp_file_limit = 0;
	SELECT lipp_evict('merged_k'), lipp_prewarm('merged_k')});
index_is_right($node, 'merged', 'a load does not fail on temp_file_limit', rows => 148501);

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

# The log is too long to search, so readers wait for the one who loads.
my $event = $node->pg_version >= 17 ? 'LippLoad' : 'Extension';
my $loads = figure($node, 'large_k', 'loads');
my $readers = start_pgbench($node, '--client=3 --time=4 --rate=200', 1 => $probe);
my $writers = start_pgbench($node, '--client=2 --transactions=1500 --rate=1000',
	1 => 'INSERT INTO large VALUES (0, scrambled((random() * 1e15)::bigint));');
wait_until($node, q{SELECT count(*) = 5 FROM pg_stat_activity WHERE application_name = 'pgbench'});
is(sql($node, qq{
		SELECT lipp_evict('large_k') \\gset
		SET statement_timeout = '60s';
		DO \$\$ BEGIN
			WHILE NOT EXISTS (SELECT FROM pg_stat_activity WHERE wait_event = '$event') LOOP
				PERFORM pg_sleep(0.001), pg_stat_clear_snapshot();
			END LOOP;
		END \$\$;
		SELECT 'seen'}),
	'seen', 'waiting readers show in pg_stat_activity');
finish_pgbench($readers, 'they all get their answer');
finish_pgbench($writers, 'while inserts go on');
is(figure($node, 'large_k', 'loads'), $loads + 1, 'one of them loaded the tree');
is(figure($node, 'large_k', 'entries'), $ROWS + 3000, 'it has every insert');
is(sql($node, q{SELECT lipp_verify('large_k')}), '', 'and is sound');

done_testing();
