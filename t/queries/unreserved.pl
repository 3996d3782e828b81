# What core reserved for btree until 18, and now lets any method do.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

plan skip_all => 'this needs PostgreSQL 18' if postgres_major() < 18;

my $node = start_node('main', allows_streaming => 'logical');
my $things = q{
	CREATE TABLE things (k integer NOT NULL, other integer);
	CREATE UNIQUE INDEX things_k ON things USING lipp (k);
	ALTER TABLE things REPLICA IDENTITY USING INDEX things_k};
sql($node, "$things; INSERT INTO things SELECT g, g FROM generate_series(1, 1000) g; ANALYZE things");

is(sql($node, 'INSERT INTO things VALUES (1), (0), (0) ON CONFLICT DO NOTHING RETURNING k'), 0, 'ON CONFLICT DO NOTHING');
is(sql($node, 'INSERT INTO things VALUES (2) ON CONFLICT (k) DO UPDATE SET other = things.other + 40 RETURNING *'),
	'2|42', 'ON CONFLICT DO UPDATE');

sql($node, 'CREATE TABLE counters (k integer, hits integer); CREATE UNIQUE INDEX ON counters USING lipp (k)');
finish_pgbench(
	start_pgbench($node, '--client=4 --transactions=300',
		1 => "\\set k random(1, 400)\nINSERT INTO counters VALUES (:k, 1) ON CONFLICT (k) DO UPDATE SET hits = counters.hits + 1;"),
	'upserts race');
is(sql($node, 'SELECT sum(hits), count(*) = count(DISTINCT k) FROM counters'), '1200|t', 'and none is lost or doubled');

sql($node, 'CREATE TABLE referring (k integer REFERENCES things (k) ON DELETE CASCADE); INSERT INTO referring VALUES (3), (4)');
fails_with($node, 'INSERT INTO referring VALUES (-1)', '23503', 'a foreign key refuses a row without a target');
fails_with($node, 'UPDATE things SET k = -4 WHERE k = 4', '23503', 'and a target that moves');
is(sql($node, 'DELETE FROM things WHERE k = 3; TABLE referring; DROP TABLE referring'), 4, 'and cascades');

sql($node, q{
	CREATE TABLE parted (k integer) PARTITION BY RANGE (k);
	CREATE TABLE parted_low PARTITION OF parted FOR VALUES FROM (0) TO (10);
	CREATE UNIQUE INDEX ON parted USING lipp (k);
	CREATE TABLE parted_high PARTITION OF parted FOR VALUES FROM (10) TO (20);
	INSERT INTO parted VALUES (1), (11)});
fails_with($node, "INSERT INTO parted VALUES ($_)", '23505', "a partitioned index keeps $_ unique") for 1, 11;
is(sql($node, 'INSERT INTO parted VALUES (1), (11), (12) ON CONFLICT (k) DO NOTHING RETURNING k'), 12, 'and arbitrates');

is(sql($node, q{
		CREATE MATERIALIZED VIEW summary AS SELECT * FROM things WHERE k BETWEEN 5 AND 7;
		CREATE UNIQUE INDEX ON summary USING lipp (k);
		UPDATE things SET other = 0 WHERE k = 5;
		DELETE FROM things WHERE k = 6;
		REFRESH MATERIALIZED VIEW CONCURRENTLY summary;
		SELECT * FROM summary ORDER BY k;
		SELECT checked('SELECT k FROM summary WHERE k > 0')}),
	"5|0\n7|7\n2", 'REFRESH CONCURRENTLY');

is(sql($node, q{SELECT plan_of('SELECT a.other FROM things a LEFT JOIN things b ON b.k = a.other')}),
	'Seq Scan', 'a needless join is removed');

# The statistics end at 1,000, and by them alone one row would be expected.
sql($node, 'INSERT INTO things SELECT generate_series(1001, 1500)');
my $estimate = q{SELECT node->'Plan Rows' FROM plan_nodes('SELECT * FROM things WHERE k > 1001') node LIMIT 1};
my $through_lipp = sql($node, $estimate);
is($through_lipp, sql($node, "BEGIN; DROP INDEX things_k; CREATE UNIQUE INDEX ON things (k); $estimate; ROLLBACK"),
	"the planner sees a column's extremes as through btree");
cmp_ok($through_lipp, '>', sql($node, "BEGIN; DROP INDEX things_k; $estimate; ROLLBACK"), 'and not without an index');

my $subscriber = start_node('subscriber');
sql($node, 'CREATE PUBLICATION changes FOR TABLE things');
sql($subscriber, "$things; CREATE SUBSCRIPTION changes CONNECTION '" . $node->connstr . " dbname=postgres' PUBLICATION changes");
$subscriber->wait_for_subscription_sync($node, 'changes');
sql($node, 'UPDATE things SET k = -k WHERE k % 10 = 1; UPDATE things SET other = 7 WHERE k > 900; DELETE FROM things WHERE k % 10 = 2');
$node->wait_for_catchup('changes');
my $rows = 'SELECT * FROM things ORDER BY k';
is(sql($subscriber, $rows), sql($node, $rows), 'a replica identity finds the rows to update and delete');
ok($subscriber->poll_query_until('postgres', q{SELECT idx_scan >= 300 FROM pg_stat_user_indexes WHERE indexrelname = 'things_k'}),
	'through the index');

done_testing();
