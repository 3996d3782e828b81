# Kills the server at random moments of writes, VACUUM, folds, merges and builds.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use StorePages;
use Test::More;

use Time::HiRes 'sleep';

seed_random();
my $rounds = $ENV{LIPP_CRASH_ROUNDS} // 6;
my $node = start_node('main', settings => [
	'restart_after_crash = on', 'max_prepared_transactions = 10', 'shared_buffers = 4MB',
	'wal_level = replica', 'max_wal_size = 64MB']);

create_table($node, $_, 20000) for qw(busy rebuilt);
create_table($node, 'unlogged', 10, 'UNLOGGED');
sql($node, widest_index('busy'));
sql($node, q{
	CREATE UNIQUE INDEX busy_id ON busy USING lipp (id);
	CREATE SEQUENCE ids START 20001});

my $change = q{
	\set k random(-9000000000000000000, 0) * random(-1, 1)
	BEGIN;
	WITH old AS (
		DELETE FROM busy WHERE ctid = ANY (array(
			SELECT ctid FROM busy WHERE k >= :k ORDER BY k LIMIT 20 FOR UPDATE SKIP LOCKED)) RETURNING id)
	INSERT INTO busy SELECT fresh, scrambled(fresh) FROM (SELECT nextval('ids') AS fresh FROM old) ids;
	UPDATE busy SET k = scrambled(k) WHERE ctid = ANY (array(
		SELECT ctid FROM busy WHERE k < :k ORDER BY k DESC LIMIT 20 FOR UPDATE SKIP LOCKED));
};
my @writes = (
	6 => "$change COMMIT;",
	1 => "$change ROLLBACK;",
	2 => "$change PREPARE TRANSACTION 'client :client_id';\nCOMMIT PREPARED 'client :client_id';",
	1 => 'INSERT INTO unlogged VALUES (1, 1);');
my @builds = (
	2 => 'REINDEX INDEX rebuilt_k;',
	1 => 'REINDEX INDEX CONCURRENTLY rebuilt_k;',
	1 => "UPDATE rebuilt SET k = scrambled(k) WHERE id % 3 = 0;\nVACUUM rebuilt;");

# The death of one process makes the server end all others at once, and recover.
sub kill_one_process
{
	my $log_size = -s $node->logfile;
	my $victim = sql($node, q{SELECT pid FROM pg_stat_activity WHERE backend_type = 'checkpointer'});
	kill 'KILL', $victim or die "could not kill $victim";
	$node->wait_for_log(qr/ready to accept connections/, $log_size);
	return;
}

my $merging = 0;
for my $round (1 .. $rounds)
{
	# Without trees, writers fold and merge all the time.
	set_limit($node, $round % 4 < 2 ? '64MB' : '0');
	my @runs = do
	{
		local $ENV{PGOPTIONS} = $round % 3 == 0 ? '-c wal_consistency_checking=generic' : '';
		(start_pgbench($node, '--client=3 --time=120', @writes),
			start_pgbench($node, '--time=120', 1 => "VACUUM (INDEX_CLEANUP on) busy;\n\\sleep 20 ms"),
			start_pgbench($node, '--time=120', @builds));
	};
	wait_until($node, q{SELECT count(*) = 5 FROM pg_stat_activity WHERE application_name = 'pgbench'});
	sleep 0.2 + rand 1.5;
	if (rand() < 0.5) { kill_one_process(); }
	else              { $node->stop('immediate'); $node->start; }
	$_->{process}->finish for @runs;
	unlike(join('', map { $_->{output} } @runs), qr/ERROR/, "round $round: no command failed before the crash");

	$merging += @{ metapage($node, 'busy_wide')->{merges} } > 0;
	sql($node, sprintf q{
		SELECT format('%s PREPARED %%L', gid) FROM pg_prepared_xacts \gexec
		SELECT 'DROP INDEX ' || indexrelid::regclass FROM pg_index WHERE NOT indisvalid \gexec
		INSERT INTO unlogged VALUES (1, 1)}, pick('COMMIT', 'ROLLBACK'));
	index_is_right($node, $_, "round $round: $_", rows => 20000) for qw(busy rebuilt);
	index_is_right($node, 'unlogged', "round $round: unlogged", rows => 1);
}

my ($records, $tail) = split /\|/,
  figure($node, 'busy_k', q{(SELECT last_value - 20000 FROM ids), tail_records});
cmp_ok($tail, '<', 4 * $records, 'the log was folded along the way');
note "$merging of $rounds crashes came between the steps of a merge";

done_testing();
