# Thousands of small indexes leave parallel query its shared memory segments, and are cheap to evict.
use strict;
use warnings;
use LippTest;
use PausePoints;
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

# With no janitor, all that is counted is the queries' own work.
my $half = int(used_bytes($node) / 2048);
$node->append_conf('postgresql.conf', "max_worker_processes = 0\nlipp.memory_limit = ${half}kB\nenable_seqscan = off");
enable_pause_points($node);
$node->restart;
my $log_size = -s $node->logfile;
my @points = qw(look-for-file weigh-victim);
count_visits($node, $_) for @points;
is(sql($node, 'SELECT count(*) FROM parted WHERE k > 0'), 20000, 'with room for half of the trees, a scan of all is right');
is(sql($node, join '', map { "SELECT k FROM parted WHERE id = $_ + 1 AND k = $_ \\gset\n" } reverse 1 .. 1999), '', 'and so are lookups');
SKIP:
{
	skip 'lipp was built without PAUSE_POINTS=1', 2 unless have_pause_points();
	is(visits($node, 'look-for-file'), 0, "no query looks at all indexes' files");
	cmp_ok(visits($node, 'weigh-victim') / 4000, '<=', 150, 'and each weighs only a few trees');
}
cmp_ok(sql($node, 'SELECT count(*) FROM lipp_indexes WHERE resident AND table_name::text ~ $$_1\d{3}$$'), '>', 20,
	'the lookups have evicted others');
cmp_ok(scalar(() = slurp_file($node->logfile, $log_size) =~ /does not fit/g), '<=', 5, 'the log gets a few messages');
my (undef, undef, $warnings) = $node->psql('postgres', 'CREATE INDEX ON parted USING lipp (id)');
is(scalar(() = $warnings =~ /does not fit/g), 1, 'and CREATE INDEX warns once');

done_testing();
