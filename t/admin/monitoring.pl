# What builds and VACUUM report, and another session's temporary index.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('main');
sql($node, q{
	CREATE TABLE watched AS SELECT g AS id, g::bigint AS k FROM generate_series(1, 10000) g;
	CREATE FUNCTION pausing(k bigint) RETURNS bigint IMMUTABLE LANGUAGE plpgsql AS $$
	BEGIN
		PERFORM pg_advisory_xact_lock_shared(1) WHERE k = 5000;
		RETURN k;
	END $$});

is(sql($node, q{SELECT pg_indexam_progress_phasename(oid, g) FROM pg_am, generate_series(1, 5) g WHERE amname = 'lipp'}),
	"initializing\nscanning table\nsorting entries\nwriting entries\nloading tree",
	'the phases have names');

my $session = $node->background_psql('postgres');
$session->query_safe('SELECT pg_advisory_lock(1)');
my $build = start_pgbench($node, '--transactions=1',
	1 => 'CREATE INDEX CONCURRENTLY watched_paused ON watched USING lipp (public.pausing(k));');
wait_until($node, q{SELECT count(*) = 1 FROM pg_locks WHERE NOT granted});
is(sql($node, 'SELECT phase, blocks_done, blocks_total FROM pg_stat_progress_create_index'),
	'building index: scanning table|27|' . sql($node, q{SELECT pg_relation_size('watched') / 8192}),
	'a build reports its scan');

# An open writer holds the build up again, with its last counts still shown.
$session->query_safe('BEGIN; LOCK watched IN ROW EXCLUSIVE MODE; SELECT pg_advisory_unlock(1)');
wait_until($node, q{SELECT phase ~ 'before validation' FROM pg_stat_progress_create_index});
is(sql($node, 'SELECT tuples_done, tuples_total FROM pg_stat_progress_create_index'), '10000|10000', 'and its entries');
$session->query_safe('COMMIT');
finish_pgbench($build, 'the build ends');

sql($node, 'DROP INDEX watched_paused; CREATE INDEX watched_k ON watched USING lipp (k); DELETE FROM watched WHERE id > 6000');

# All but the metapage and the log's one page belong to the run, which VACUUM replaces.
my $run = sql($node, q{SELECT pg_relation_size('watched_k') / 8192 - 2});
my (undef, undef, $report) = $node->psql('postgres', 'VACUUM VERBOSE watched');
my $pages = sql($node, q{SELECT pg_relation_size('watched_k') / 8192});
like($report, qr/index "watched_k": pages: $pages in total, $run newly deleted, $run currently deleted, $run reusable/,
	'VACUUM VERBOSE counts the pages');
is(sql($node, q{SELECT reltuples, relpages FROM pg_class WHERE relname = 'watched_k'}), "6000|$pages",
	'and the catalog has true numbers');

my $temporary = $session->query_safe(q{
	CREATE TEMPORARY TABLE own AS SELECT 1 AS k;
	CREATE INDEX own_k ON own USING lipp (k);
	SELECT 'own_k'::regclass::oid});
fails_with($node, "SELECT lipp_$_($temporary)", '0A000.*another session', "lipp_$_ refuses another session's index")
  for qw(stats levels prewarm evict verify);
is(sql($node, 'SELECT count(*), count(resident) FROM lipp_indexes'), '2|1', 'the view passes over it');
$session->quit;

done_testing();
