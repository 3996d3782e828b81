# A server whose /dev/shm has 64 MB, as in a default container.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use SmallVolume;
use StorePages;
use Test::More;

plan skip_all => 'this user cannot have a private /dev/shm' unless can_mount();
# A parallel build needs shared memory of its own, as for btree.
my $node = start_node('main', settings => ['max_parallel_maintenance_workers = 0']);
restart_with_volume($node, '/dev/shm', '64m');

# Full from the start. A try to get memory fails in milliseconds, so it is not made for every row.
sql($node, 'SELECT lipp_memory()');
fill_volume($node, '/dev/shm', 0);
sql($node, 'SET client_min_messages = error; CREATE TABLE first (id bigint, k bigint); CREATE UNIQUE INDEX first_k ON first USING lipp (k)');
cmp_ok(index_buffers_for($node, 'first_k', 'INSERT INTO first SELECT g, g FROM generate_series(1, 20000) g') / 20000,
	'<', 40, 'with no memory at all, inserts go on');
index_is_right($node, 'first', 'and are right', rows => 20000);
fill_volume($node, '/dev/shm');
wait_until($node, q{SELECT checked('SELECT k FROM first WHERE k = 1') = 1 AND lipp_state('first_k') = 'resident'});
pass('the tree comes when there is room');

create_table($node, "idle_$_", 450000, 'UNLOGGED') for 1 .. 4;
fill_volume($node, '/dev/shm', 0);
create_table($node, 'newest', 450000, 'UNLOGGED');
is(sql($node, q{SELECT lipp_state('newest_k'), lipp_state('idle_1_k'), lipp_state('idle_4_k')}),
	'resident|not loaded|resident', 'a new index evicts idle trees from a full /dev/shm');
fill_volume($node, '/dev/shm');
sql($node, 'DROP TABLE first, idle_1, idle_2, idle_3, idle_4, newest');

sql($node, 'CREATE UNLOGGED TABLE huge AS SELECT g AS id, scrambled(g) AS k FROM generate_series(1, 2800000) g');
my (undef, undef, $warnings) = $node->psql('postgres', 'CREATE INDEX huge_k ON huge USING lipp (k)');
like($warnings, qr/WARNING:  lipp index "huge_k" does not fit.*HINT: .*--shm-size/s, 'CREATE INDEX names the cure');
fails_with($node, q{SELECT lipp_prewarm('huge_k')}, '53200.*--shm-size', 'so does lipp_prewarm');
sql($node, 'INSERT INTO huge VALUES (0, 0)');
is(sql($node, q{SELECT checked('SELECT k FROM huge WHERE k IN (0, scrambled(1), scrambled(2800000))')}), 3,
	'the index answers all the same');

sql($node, 'DROP INDEX huge_k; CREATE UNLOGGED TABLE growing (LIKE huge); CREATE INDEX growing_k ON growing USING lipp (k)');
sql($node, 'INSERT INTO growing SELECT * FROM huge WHERE id <= 1000000');
is(figure($node, 'growing_k', 'resident'), 't', 'a smaller tree fits');
sql($node, 'INSERT INTO growing SELECT * FROM huge WHERE id > 1000000');
is(figure($node, 'growing_k', 'resident'), 'f', 'until inserts fill /dev/shm');
is(sql($node, q{SELECT checked('SELECT count(*), sum(k::numeric) FROM growing WHERE k > 9e18::bigint'), lipp_verify('growing_k')}),
	'1|', 'no row is lost');

done_testing();
