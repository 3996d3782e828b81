# Loses power at random moments of writes and VACUUM, with trees and without.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use PowerLoss;
use StorePages;
use Test::More;

use Time::HiRes 'sleep';

seed_random();
my $rounds = $ENV{LIPP_CRASH_ROUNDS} // 8;
my $rows = 9000;

# So few buffers that pages are written all the time, and WAL is flushed mostly for their sake.
my $node = start_node('main', extra => ['--wal-segsize=1'], settings => [
	'shared_buffers = 512kB', 'wal_buffers = 4MB', 'synchronous_commit = off', 'wal_writer_delay = 10s',
	'checkpoint_timeout = 1d', 'wal_level = replica', 'wal_init_zero = off', 'wal_recycle = off',
	'max_connections = 10', 'enable_seqscan = off', 'jit = off', 'lipp.memory_limit = 64MB']);
create_table($node, 'busy', $rows);
sql($node, qq{
	CREATE UNIQUE INDEX busy_id ON busy USING lipp (id);
	${\ widest_index('busy')};
	CREATE SEQUENCE ids START $rows; SELECT nextval('ids');
	CREATE TABLE busy_receipts (round integer);
	CREATE INDEX busy_receipts_round ON busy_receipts USING lipp (round)});

my $change = q{
	\set k random(-9000000000000000000, 0) * random(-1, 1)
	BEGIN;
	WITH old AS (
		DELETE FROM busy WHERE ctid = ANY (array(
			SELECT ctid FROM busy WHERE k >= :k ORDER BY k LIMIT 150 FOR UPDATE SKIP LOCKED)) RETURNING id)
	INSERT INTO busy SELECT fresh, scrambled(fresh) FROM (SELECT nextval('ids') AS fresh FROM old) ids;
};

# Counted in rows, so that a round does the same on any machine.
sub let_writers_add
{
	my ($session, $writers, $count) = @_;
	my $added = sub { $session->query_safe('SELECT last_value FROM ids') };
	my $goal = $added->() + $count;
	while ($added->() < $goal && $writers->{process}->pumpable)
	{
		$writers->{process}->pump_nb;
		sleep 0.01;
	}
	return;
}

my ($mixed_files, $merging, $resident) = (0, 0, 1);
for my $round (1 .. $rounds)
{
	my $session = $node->background_psql('postgres');
	$session->query_safe('SELECT lipp_prewarm(index_name) FROM lipp_indexes') if $resident;

	# Some rounds go without VACUUM, so that the log grows until writers fold it.
	my $writers = start_pgbench($node, '--client=3 --protocol=prepared --time=120',
		9 => "$change COMMIT;",
		1 => "$change ROLLBACK;",
		pick(0, 1, 1, 2) => 'VACUUM (INDEX_CLEANUP on, SKIP_LOCKED, PARALLEL 0) busy;');
	let_writers_add($session, $writers, 1);
	my $loss = PowerLoss->begin($node, $session, '^busy');
	$session->query_safe("SET synchronous_commit = on; INSERT INTO busy_receipts VALUES ($round)");
	for (1 .. 4)
	{
		let_writers_add($session, $writers, int rand 1500);
		$loss->copy_files;
	}
	$mixed_files += $loss->strike;
	$writers->{process}->finish;
	unlike($writers->{output}, qr/ERROR/, "round $round: no command failed before the loss");

	$resident = $round % 4 < 2;
	$node->adjust_conf('postgresql.conf', 'lipp.memory_limit', $resident ? '64MB' : 0);
	$node->start;
	$merging += @{ metapage($node, 'busy_wide')->{merges} } > 0;
	index_is_right($node, 'busy', "round $round: every index agrees with the table", rows => $rows);
	is(sql($node, q{SELECT checked('SELECT round FROM busy_receipts WHERE round > 0')}),
		$round, "round $round: what was committed is there");
}
cmp_ok($mixed_files, '>=', 2 * $rounds, 'the files were changing while they were copied');
note "$merging of $rounds losses came between the steps of a merge";

done_testing();
