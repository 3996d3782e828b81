# Another build of the library is installed under a running server.
use strict;
use warnings;
use LippBuilds;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node_with(current_build(), 'main');
create_table($node, 'kept', 20000);
sql($node, 'CREATE UNIQUE INDEX kept_id ON kept USING lipp (id); ALTER TABLE kept SET (parallel_workers = 2)');
my $lookup = q{SELECT checked('SELECT k FROM kept WHERE k = scrambled(5)')};
my $older = $node->background_psql('postgres');
$older->query_safe($lookup);

install_build($node, changed_build('src/tree/kernel.c', ''));
index_is_right($node, 'kept', 'the same sources, built elsewhere, share the trees', rows => 20000);

install_build($node, changed_build('src/tree/kernel.c', "/* Any change counts. */\n"));
fails_with($node, $_, q{55000: lipp's library has changed.*HINT:  Restart the server}, "refused: $_")
  for $lookup, 'INSERT INTO kept VALUES (1, 1)', 'CREATE INDEX ON kept USING lipp (id)', 'VACUUM kept',
  q{SELECT lipp_evict('kept_k')}, 'SELECT lipp_memory()';
like(sql($node, q{
		LOAD 'lipp';
		CREATE TABLE other WITH (parallel_workers = 1) AS SELECT generate_series(1, 1000) AS id;
		SET parallel_setup_cost = 0;
		EXPLAIN ANALYZE SELECT count(*) FROM other;
		VACUUM other}),
	qr/Workers Launched: 1/, 'a table with no lipp index can be vacuumed, even after a parallel query');

is($older->query_safe(qq{
		INSERT INTO kept VALUES (0, 0);
		REINDEX TABLE kept;
		SELECT error_of('INSERT INTO kept VALUES (5, 1)') ~ '^23505';
		$lookup}),
	"t\n1", 'an older connection carries on, and builds without workers');
$older->quit;

$node->restart;
index_is_right($node, 'kept', 'a restart is the cure', rows => 20001);

$node->append_conf('postgresql.conf', 'shared_preload_libraries = lipp');
$node->restart;
sql($node, $lookup);
install_build($node, current_build());
index_is_right($node, 'kept', 'a preloaded library serves new connections too', rows => 20001);

done_testing();
