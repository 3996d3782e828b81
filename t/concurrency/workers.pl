# Workers find the library and its settings, and show in pg_stat_activity.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('main');
sql($node, q{
	CREATE TABLE watched WITH (parallel_workers = 1) AS SELECT g AS id, scrambled(g) AS k FROM generate_series(1, 20000) g;
	CREATE FUNCTION pausing(k bigint) RETURNS bigint IMMUTABLE PARALLEL SAFE LANGUAGE plpgsql AS $$
	BEGIN
		PERFORM pg_advisory_xact_lock_shared(1);
		RETURN k;
	END $$});

# The library is first loaded by the leader, or by a worker, while the query runs.
$node->append_conf('postgresql.conf', "lipp.memory_limit = 77MB\nlipp.huge_pages = off");
$node->reload;
sql($node, q{
	CREATE TABLE probed AS SELECT 1 AS k;
	CREATE INDEX ON probed USING lipp (k);
	CREATE FUNCTION limit_after_probe(id integer) RETURNS text PARALLEL SAFE STABLE LANGUAGE plpgsql AS $$
	BEGIN
		PERFORM FROM probed WHERE k = id;
		RETURN current_setting('lipp.memory_limit');
	END $$});
for my $leader ('on', 'off')
{
	my (undef, $output, $messages) = $node->psql('postgres', qq{
		ALTER TABLE watched SET (parallel_workers = 2);
		SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET parallel_leader_participation = $leader;
		SELECT plan_of('SELECT max(limit_after_probe(id)) FROM watched') ~ 'Gather';
		SELECT min(limit_after_probe(id)), max(limit_after_probe(id)) FROM watched;
		ALTER TABLE watched SET (parallel_workers = 1)});
	is($messages . $output, "t\n77MB|77MB", "a first use in a parallel query has the settings and no warning, leader $leader");
}

# From 18, the server looks along the path for every extension, so it has to lead to lipp.
my $path = $node->pg_version < 18 ? '/nowhere' : PostgreSQL::Test::Utils::tempdir();
if (-d $path)
{
	symlink $node->config_data('--pkglibdir') . "/$_", "$path/$_" or die $! for qw(lipp.so plpgsql.so);
}
$node->append_conf('postgresql.conf', "dynamic_library_path = '$path'");
$node->restart;

my $command = 'CREATE INDEX watched_k ON watched USING lipp (public.pausing(k));';
my $holder = $node->background_psql('postgres');
$holder->query_safe('SELECT pg_advisory_lock(1)');
my $build = start_pgbench($node, '--transactions=1', 1 => $command);
wait_until($node, 'SELECT count(*) = 2 FROM pg_locks WHERE NOT granted');
is(sql($node, q{SELECT state, query FROM pg_stat_activity WHERE backend_type = 'parallel worker'}),
	"active|$command", "a build's worker has a state and the query");
$holder->quit;
finish_pgbench($build, 'the build needs no $libdir in dynamic_library_path');
is(sql($node, q{SELECT checked('SELECT id FROM watched WHERE pausing(k) IS NOT NULL', 'index')}), 20000, 'and is whole');

ok($node->poll_query_until('postgres', q{SELECT count(*) = 1 FROM pg_stat_activity WHERE backend_type = 'lipp janitor'}),
	'the janitor runs, and is listed');
unlike(slurp_file($node->logfile), qr/could not access file/, 'no worker missed the library');

done_testing();
