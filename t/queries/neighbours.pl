# The hooks beside those of other libraries, in parallel workers, on a standby, and in a database
# whose extension has not been updated.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('main', allows_streaming => 1, settings => [ 'client_min_messages = warning',
	"shared_preload_libraries = 'pg_stat_statements'", 'auto_explain.log_min_duration = 0', 'auto_explain.log_analyze = on' ]);
my $tables = q{
	CREATE TABLE pages AS SELECT g % 4 AS tenant, g AS id, g % 100 = 0 AS flag, 0 AS hits FROM generate_series(1, 20000) g;
	CREATE UNIQUE INDEX pages_key ON pages USING lipp (tenant, id);
	CREATE INDEX pages_flag ON pages USING lipp (flag, id);
	VACUUM ANALYZE pages};
sql($node, "CREATE EXTENSION pg_stat_statements; $tables");

my $upsert = 'INSERT INTO pages VALUES (1, 1) ON CONFLICT (tenant, id) DO UPDATE SET hits = pages.hits + 1 RETURNING hits';
my $page = 'SELECT id FROM pages WHERE (tenant, id) > (2, 10000) ORDER BY tenant, id LIMIT 2';

# The first of these statements is the one that loads the library.
sub plans_are_btrees
{
	my ($server, $name, $database) = @_;
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return is(sql($server, qq{
			SELECT node->'Rows Removed by Filter' FROM plan_nodes('$page', 'ANALYZE') node WHERE node ? 'Index Cond';
			$page;
			SELECT plan_of('SELECT id FROM pages WHERE flag ORDER BY id LIMIT 5');
			SELECT plan_of('SELECT a.hits FROM pages a LEFT JOIN pages b USING (tenant, id)')}, $database),
		"0\n10002\n10006\nLimit, Index Only Scan pages_flag\nSeq Scan", $name);
}

my $hits = 0;
for my $libraries ('auto_explain', 'auto_explain, lipp', 'lipp, auto_explain')
{
	my $log_start = -s $node->logfile;
	sql($node, "ALTER DATABASE postgres SET session_preload_libraries = $libraries");
	is(sql($node, $upsert), ++$hits, "an upsert works with $libraries");
	plans_are_btrees($node, 'so do the plans');
	my $log = slurp_file($node->logfile, $log_start);
	like($log, qr/Conflict Arbiter Indexes: pages_key/, 'auto_explain reports the upsert');
	like($log, qr/Index Cond: .*tenant >= 2.*ROW\(2, 10000\)/, 'and the row comparison');
}
sql($node, 'ALTER DATABASE postgres RESET session_preload_libraries');
is(sql($node, q{SELECT calls, rows FROM pg_stat_statements WHERE query LIKE 'INSERT INTO pages%'}), '3|3',
	'pg_stat_statements counts the upserts');

is(sql($node, qq{
		SET plan_cache_mode = force_generic_plan;
		CREATE TABLE plain (k integer PRIMARY KEY, n integer);
		PREPARE bump AS INSERT INTO plain VALUES (\$1, 1) ON CONFLICT (k) DO UPDATE SET n = plain.n + 1 RETURNING n;
		EXECUTE bump(1);
		CREATE UNIQUE INDEX ON plain USING lipp (k);
		EXECUTE bump(1);
		$upsert;
		EXECUTE bump(1)}),
	"1\n2\n4\n3", 'a statement that was prepared before the library was loaded goes on working');

is(sql($node, q{
		SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_index_scan_size = 0;
		SET min_parallel_table_scan_size = 0; SET parallel_leader_participation = off;
		SET enable_seqscan = off; SET enable_bitmapscan = off;
		SELECT string_agg(concat_ws(' ', node->>'Node Type', (node->'Workers Launched')::integer > 0, node->'Rows Removed by Filter'), ', ')
		FROM plan_nodes('SELECT sum(id) FROM pages WHERE (tenant, id) > (1, 10000)', 'ANALYZE') node
		WHERE node ? 'Workers Launched' OR node ? 'Index Cond';
		SELECT count(*) FROM pages WHERE (tenant, id) > (1, 10000)}),
	"Gather t, Index Only Scan 0\n12500", 'parallel workers take a row comparison');

my $standby = start_standby($node, 'standby');
plans_are_btrees($standby, 'a standby has the same plans');
sql($node, 'INSERT INTO pages SELECT 0, g, NULL FROM generate_series(20001, 21500) g; CREATE INDEX ON pages USING lipp (id)');
$node->wait_for_catchup($standby);
my $estimate = q{SELECT node->'Plan Rows' FROM plan_nodes('SELECT * FROM pages WHERE id > 20500') node LIMIT 1};
cmp_ok(sql($standby, $estimate), '>', 50, 'and sees the keys beyond the last ANALYZE');

sql($node, 'CREATE DATABASE old');
sql($node, "CREATE EXTENSION lipp VERSION '1.0';\n" . slurp_file('sql/lib/checks.sql') . $tables, 'old');
plans_are_btrees($node, 'so has a database at version 1.0', 'old');
is(sql($node, $upsert, 'old'), 1, 'where upserts work too');

done_testing();
