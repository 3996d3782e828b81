# Eight clients write and compare lipp with a sequential scan inside one snapshot, while
# autovacuum, eviction, ranges that come and go, a changing memory limit and cancels run beside them.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Ranges;
use Test::More;

seed_random();
my $SECONDS = 25;
my $node = start_node('main', settings => [
	'autovacuum = on', 'autovacuum_naptime = 1', 'autovacuum_vacuum_scale_factor = 0.01',
	'autovacuum_vacuum_cost_delay = 0', 'log_autovacuum_min_duration = 0', 'deadlock_timeout = 50ms',
	'session_preload_libraries = lipp']);
create_table($node, 'busy', 20000);
install_range_functions($node);
sql($node, q{
	CREATE UNIQUE INDEX busy_id ON busy USING lipp (id);
	-- pgbench ends a client at any error, so the expected ones are caught.
	CREATE FUNCTION attempt(command text) RETURNS void LANGUAGE plpgsql AS $$
	BEGIN
		EXECUTE command;
	EXCEPTION
		WHEN unique_violation OR deadlock_detected OR out_of_memory THEN NULL;
	END $$});

my $variables = "\\set k random(-9000000000000000000, 0) * random(-1, 1)\n\\set id random(1, 25000)\n";
my @scripts = map { /^\d+$/ ? $_ : "$variables$_" } (
	20 => q{SELECT attempt('UPDATE busy SET k = scrambled(k) WHERE id BETWEEN :id AND :id + 50');},
	20 => q{SELECT attempt('INSERT INTO busy VALUES (:id, :k)');},
	10 => q{SELECT attempt('INSERT INTO busy VALUES (-1 - :id % 3, :k)');},
	10 => q{SELECT attempt('DELETE FROM busy WHERE id IN (:id, -1 - :id % 3)');},
	5 => q{BEGIN; SELECT attempt('DELETE FROM busy WHERE id BETWEEN :id AND :id + 50'); ROLLBACK;},
	6 => q{BEGIN ISOLATION LEVEL REPEATABLE READ;
		SELECT checked('SELECT count(*), sum(k::numeric) FROM busy WHERE k > :k'),
			checked('SELECT id FROM busy WHERE id < :id ORDER BY id DESC LIMIT 500', 'index only');
		COMMIT;},
	1 => q{SELECT attempt('SELECT lipp_verify(''busy_k'')');});

my $clients = start_pgbench($node, "--client=8 --time=$SECONDS", @scripts);
my $evictor = start_pgbench($node, "--time=$SECONDS --rate=8",
	shuffle_script(4, 'busy_k'), shuffle_script(4, 'busy_id'),
	3 => q{SELECT lipp_evict('busy_k');},
	3 => q{SELECT lipp_evict('busy_id');},
	1 => "\\set limit random(0, 2500)\nALTER SYSTEM SET lipp.memory_limit = :limit;\nSELECT pg_reload_conf();");

# A cancel can land anywhere, so these connections carry on after any error.
my $errors = '';
while ($clients->{process}->pumpable && $clients->{process}->pump_nb)
{
	my @commands = map {
		sprintf "SET statement_timeout = %d; %s;\n", 1 + rand 15,
		  pick('UPDATE busy SET k = scrambled(k) WHERE id > 0 AND id % 50 = 1', 'VACUUM busy',
			q{SELECT lipp_evict('busy_k'), lipp_prewarm('busy_k')}, 'SELECT count(k) FROM busy WHERE k > 0')
	} 1 .. 20;
	$errors .= ($node->psql('postgres', join('', @commands), on_error_stop => 0))[2];
	sleep 1;
}

finish_pgbench($clients, 'no client saw a mismatch');
finish_pgbench($evictor, 'trees were evicted');
like($errors, qr/statement timeout/, 'statements were cancelled');
# The server words a timeout that fires between a statement's steps as a user's request.
is(join("\n", grep { !/statement timeout|due to user request|deadlock|does not fit/ } $errors =~ /(ERROR.*|FATAL.*)/g), '',
	'and failed in no other way');
ok($node->log_contains('automatic vacuum of table "postgres.public.busy"'), 'autovacuum ran');
is(sql($node, 'SET enable_indexscan = off; SELECT count(*) - count(DISTINCT id) FROM busy'), 0, 'no key is duplicated');
index_is_right($node, 'busy', 'the indexes are right at the end');
sql($node, 'DROP TABLE busy');
is(used_bytes($node), 0, 'and no memory has leaked');

done_testing();
