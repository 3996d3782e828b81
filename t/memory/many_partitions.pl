# Thousands of small indexes leave parallel query its shared memory segments.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('main', settings => [ 'max_locks_per_transaction = 512', 'max_connections = 10' ]);
sql($node, q{
	CREATE TABLE parted (id integer, k bigint) PARTITION BY LIST (id);
	BEGIN;
	SELECT format('CREATE TABLE part_%s PARTITION OF parted FOR VALUES IN (%1$s)', g) FROM generate_series(1, 2000) g \gexec
	COMMIT;
	CREATE INDEX ON parted USING lipp (k);
	INSERT INTO parted SELECT g % 2000 + 1, g FROM generate_series(1, 20000) g;
	CREATE TABLE plain AS SELECT generate_series(1, 10000) AS k});

is(sql($node, 'SELECT trees FROM lipp_memory()'), 2000, 'every tree is resident');
cmp_ok(used_bytes($node) / 2000, '<=', 16384, 'in little memory each');
is(sql($node, q{SELECT checked('SELECT * FROM parted WHERE k BETWEEN 101 AND 3100', 'index')}), 3000,
	'a scan of all of them is right');
is(sql($node, q{
		SET parallel_setup_cost = 0; SET min_parallel_table_scan_size = 0; SET max_parallel_workers_per_gather = 1;
		SELECT node->'Workers Launched' FROM plan_nodes('SELECT count(*) FROM plain', 'ANALYZE') node
		WHERE node ? 'Workers Launched'}),
	1, 'a parallel query gets its worker');

done_testing();
