# A server whose /dev/shm has 64 MB, as in a default container.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my ($user, $group) = ($>, $) + 0);
my @in_container = ('unshare', '--map-root-user', '--mount', 'sh', '-c',
	qq{mount -t tmpfs -o size=64m tmpfs /dev/shm && exec unshare --map-user=$user --map-group=$group "\$@"}, 'sh');
plan skip_all => 'this user cannot have a private /dev/shm' unless run_log([ @in_container, 'true' ]);

my $node = start_node('main');
$node->stop;
system_or_bail(@in_container, 'pg_ctl', 'start', '-D', $node->data_dir, '-l', $node->logfile);
$node->_update_pid(1);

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
