# Builds in which parallel workers scan and sort most of the table.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use StorePages;
use Test::More;

# From 18 a build counts the table's rows only if autovacuum is on. Here it finds nothing to do.
my $node = start_node('main', settings => [
	'maintenance_work_mem = 2MB', 'autovacuum = on',
	map { "autovacuum_${_}_threshold = 1000000000" } qw(analyze vacuum vacuum_insert)]);
create_table($node, 'wide', 100000);

# The leader stays in its first blocks until a worker has filled its queue.
sql($node, q{
	ALTER TABLE wide SET (parallel_workers = 2, fillfactor = 90);
	CREATE FUNCTION late(k bigint) RETURNS bigint IMMUTABLE PARALLEL SAFE LANGUAGE plpgsql AS $$
	BEGIN
		IF pg_backend_pid()::text = current_setting('test.leader', true) THEN
			WHILE NOT EXISTS (SELECT FROM pg_stat_activity WHERE wait_event = 'MessageQueueSend') LOOP
				PERFORM pg_sleep(0.01), pg_stat_clear_snapshot();
			END LOOP;
		END IF;
		RETURN k;
	END $$});
my $lead = q{
	SET statement_timeout = '120s';
	SELECT pg_backend_pid() AS pid \gset
	SET test.leader = :pid;};

for my $command ('CREATE UNIQUE INDEX', 'CREATE INDEX CONCURRENTLY')
{
	sql($node, "$lead $command wide_late ON wide USING lipp (public.late(k)) WHERE id % 10 > 0");
	is(sql($node, q{SELECT checked('SELECT id FROM wide WHERE late(k) IS NOT NULL AND id % 10 > 0', 'index bitmap'),
			lipp_verify('wide_late')}),
		'90000|', "$command has the rows of all shares");
	is(sql($node, q{SELECT reltuples FROM pg_class WHERE relname IN ('wide', 'wide_late') ORDER BY relname}),
		"100000\n90000", 'and counts them');
	sql($node, 'DROP INDEX wide_late');
}

sql($node, "$lead CREATE UNIQUE INDEX wide_late ON wide USING lipp ((public.late(k)::text))");
is(sql($node, q{SELECT checked('SELECT id FROM wide WHERE late(k)::text = scrambled(99999)::text', 'index'),
		lipp_verify('wide_late'); DROP INDEX wide_late}),
	'1|', 'workers hash with the seed of the leader');

my $session = $node->background_psql('postgres');
$session->query_safe('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
sql($node, 'UPDATE wide SET id = -id WHERE id = 100000');
sql($node, "$lead CREATE INDEX wide_late ON wide USING lipp (public.late(id))");
is(sql($node, q{SELECT indcheckxmin FROM pg_index WHERE indexrelid = 'wide_late'::regclass; DROP INDEX wide_late}),
	't', 'a broken HOT chain in a worker keeps old snapshots from the index');
$session->quit;

sql($node, 'INSERT INTO wide VALUES (0, scrambled(1))');
fails_with($node, "$lead CREATE UNIQUE INDEX ON wide USING lipp (public.late(k))",
	'23505: could not create unique index', 'duplicates in different shares are found');
fails_with($node, "$lead CREATE INDEX ON wide USING lipp (public.late(k / (id - 5000)))",
	'22012: division by zero.*parallel worker', "a worker's error ends the build");

# The build fails at its last entry, and leaves behind what its worker had loaded by then.
sql($node, q{
	CREATE TABLE long WITH (parallel_workers = 1) AS
	SELECT g::bigint AS id, least(g, 399999)::bigint AS k FROM generate_series(1, 400000) g});
my $used = used_bytes($node);
fails_with($node, "$lead CREATE UNIQUE INDEX CONCURRENTLY long_k ON long USING lipp (public.late(k))",
	'23505', 'a build fails late');
cmp_ok(used_bytes($node), '>', $used + 1000000, 'a worker loads the tree while the leader writes');
is(sql($node, 'SELECT trees FROM lipp_memory()'), 1, 'but never takes it for whole');
ok($node->poll_query_until('postgres', "SELECT used_bytes = $used FROM lipp_memory()"),
	'and its memory comes back, though the invalid index stays');
sql($node, 'DROP INDEX long_k; DELETE FROM long WHERE id = 400000');

# With these gaps the tree takes 50 MB, so the worker begins a load that cannot fit the lower limit.
for my $case ([ '16MB', 'does not fit' ], [ '128MB', 'resident' ])
{
	my ($limit, $state) = @$case;
	set_limit($node, $limit);
	is(sql($node, qq{
			$lead CREATE INDEX long_k ON long USING lipp (public.late(hashint8extended(k, 0))) WITH (delta = 8);
			RESET test.leader;
			SELECT lipp_state('long_k'), lipp_verify('long_k'),
				checked('SELECT id FROM long WHERE late(hashint8extended(k, 0)) = hashint8extended(7, 0)', 'index');
			DROP INDEX long_k}),
		"$state||1", "under a limit of $limit, the index is whole");
}

# The widest entries fill three slices of the sort: one is kept, one spilled, and one is left over.
sql($node, q{SET max_parallel_maintenance_workers = 0; SET maintenance_work_mem = '48MB';}
	  . widest_index('long') . ' WHERE id <= 300000');
is(sql($node, q{SELECT checked('SELECT id FROM long WHERE id % 7 >= 0 AND id <= 300000 ORDER BY id % 7, id', 'index')}),
	300000, 'slices in memory and on tape are merged');
sql($node, 'DROP TABLE long');

sql($node, 'SET max_parallel_workers = 0; REINDEX INDEX wide_k');
index_is_right($node, 'wide', 'without a free worker, the leader does it all', rows => 100001);

done_testing();
