# lipp_activity counts what served each index, and says why a tree is not resident.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('main', settings => ['autovacuum = off']);
sql($node, q{
	CREATE TABLE t AS SELECT g AS id, scrambled(g) AS k FROM generate_series(1, 100000) g;
	CREATE UNIQUE INDEX t_k ON t USING lipp (k);
	CREATE TABLE wanted AS SELECT k FROM t WHERE id <= 700;
	ANALYZE t, wanted;
	CREATE ROLE stranger;
	CREATE ROLE watcher IN ROLE pg_monitor});

my $COUNTS = q{SELECT tree_lookups, page_lookups, loads, evictions, absent_because FROM lipp_activity WHERE index_name = 't_k'::regclass};
my $LOOKUPS = 'SELECT FROM t WHERE k = 5;' x 3;
my $JOIN = 'SELECT count(id) FROM wanted JOIN t USING (k)';

# A session adds its last counts as it exits, which the client does not wait for.
sub counts_become
{
	my ($wanted, $name) = @_;
	ok($node->poll_query_until('postgres', $COUNTS, $wanted), $name) or diag sql($node, $COUNTS);
	return;
}

is(sql($node, $COUNTS), '0|0|1|0|', 'a new index has been loaded once');
is(sql($node, "$LOOKUPS $COUNTS"), '3|0|1|0|', 'a session sees its own lookups at once');
sql($node, $LOOKUPS);
counts_become('6|0|1|0|', 'and others see them when it has ended');
like(sql($node, "SET random_page_cost = 1; EXPLAIN ANALYZE $JOIN"), qr/LippJoin/, 'a batched join');
counts_become('706|0|1|0|', 'counts each key');
sql($node, 'INSERT INTO t VALUES (0, 5)');
counts_become('707|0|1|0|', 'a unique check counts');

my $session = $node->background_psql('postgres');
$session->query_safe("$LOOKUPS SELECT pg_sleep(1.1);");
$session->query_safe('SELECT id FROM t WHERE k = 5');
is(sql($node, $COUNTS), '711|0|1|0|', 'a busy session reports after a second');
$session->quit;

sql($node, q{SELECT lipp_evict('t_k')});
is(sql($node, $COUNTS), '711|0|1|1|evicted by lipp_evict', 'an eviction');
sql($node, q{SELECT lipp_prewarm('t_k')});
set_limit($node, '0');
sql($node, "SELECT lipp_memory(); $LOOKUPS");
counts_become('711|3|2|2|lipp.memory_limit is too small', 'with no room, the pages serve');

set_limit($node, '256MB');
my $bytes = sql($node, q{SELECT lipp_prewarm('t_k')});
set_limit($node, int(1.6 * $bytes / 1024) . 'kB');
sql($node, 'CREATE INDEX rival ON t USING lipp (scrambled(id))');
like(sql($node, $COUNTS), qr/^711\|3\|3\|3\|(evicted for another tree|lipp.memory_limit is too small)$/, 'another tree takes its room');

my $MERGED = q{SELECT merged_bytes FROM lipp_activity WHERE index_name = 'rival'::regclass};
is(sql($node, $MERGED), 0, 'a build merges nothing');
sql($node, 'INSERT INTO t SELECT g, scrambled(g) FROM generate_series(100001, 300000) g');
cmp_ok(sql($node, $MERGED), '>', 100000 * 8, 'inserts do');

my $SEEN = 'SELECT count(*), count(tree_lookups) FROM lipp_activity';
is(sql($node, "SET ROLE stranger; $SEEN"), '2|0', 'a stranger sees no counts');
is(sql($node, "SET ROLE watcher; $SEEN"), '2|2', 'pg_monitor does');

set_limit($node, '256MB');
$node->restart;
is(sql($node, $COUNTS), '0|0|0|0|not searched yet', 'a restart clears them');

done_testing();
