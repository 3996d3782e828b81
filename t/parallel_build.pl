# Builds in which parallel workers scan and sort most of the table.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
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

sql($node, 'SET max_parallel_workers = 0; REINDEX INDEX wide_k');
index_is_right($node, 'wide', 'without a free worker, the leader does it all', rows => 100001);

done_testing();
