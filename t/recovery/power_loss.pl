# Loses power at random moments of writes and VACUUM, with trees and without. Each time, another
# VACUUM is in the middle of moving pages, or of truncating a file.
use strict;
use warnings;
use LippTest;
use MergeWatch;
use PausePoints;
use PostgreSQL::Test::Utils;
use PowerLoss;
use Shrinking;
use StorePages;
use Test::More;

use Time::HiRes 'sleep';

seed_random();
my $rounds = $ENV{LIPP_CRASH_ROUNDS} // 8;
my $rows = 9000;

# So few buffers that pages are written all the time, and WAL is flushed mostly for their sake.
my $node = start_node('main', extra => ['--wal-segsize=1'], settings => [
	'shared_buffers = 768kB', 'wal_buffers = 4MB', 'synchronous_commit = off', 'wal_writer_delay = 10s',
	'checkpoint_timeout = 1d', 'wal_level = replica', 'wal_init_zero = off', 'wal_recycle = off',
	'max_connections = 10', 'enable_seqscan = off', 'jit = off', 'log_checkpoints = off',
	'lipp.memory_limit = 64MB']);

my $can_pause = have_pause_points();
enable_pause_points($node);

# Wide entries fill pages fast: few rows make many flushes, and merges of more than one step.
sql($node, qq{
	CREATE TABLE busy (id bigint, k bigint);
	CREATE INDEX busy_k ON busy USING lipp (k);
	CREATE UNIQUE INDEX busy_id ON busy USING lipp (id);
	${\ widest_index('busy')};
	INSERT INTO busy SELECT g, scrambled(g) FROM generate_series(1, $rows) g;
	CREATE TABLE busy_receipts (round integer);
	CREATE INDEX busy_receipts_round ON busy_receipts USING lipp (round)});
install_merge_watch($node);

for my $work (
	[ 'VACUUM', 'UPDATE busy SET k = scrambled(k) WHERE id % 2 = 0; VACUUM (INDEX_CLEANUP on) busy' ],
	[ 'an append', 'UPDATE busy SET k = scrambled(k) WHERE id <= 700' ])
{
	my ($changed, @behind) = PowerLoss::pages_behind_their_wal($node, $work->[1]);
	cmp_ok($changed, '>', 10, "$work->[0] changes pages");
	is(scalar @behind, 0, 'each of which has the LSN of its last record') or diag "such as $behind[0]";
}

# Each of the two writers keeps to a half of the rows, and leaves their number as it is.
sub change_by
{
	my ($writer) = @_;
	my $count = 1 + int rand 500;
	my $first = 1 + $writer * $rows / 2 + int rand $rows / 2 - $count;
	my $those = "id >= $first AND id < $first + $count";
	my $change = pick("UPDATE busy SET k = scrambled(k) WHERE $those",
		"WITH old AS (DELETE FROM busy WHERE $those RETURNING *) INSERT INTO busy SELECT id, scrambled(k) FROM old");
	return "BEGIN; $change; " . pick(('COMMIT') x 5, 'ROLLBACK');
}

# Waits for the session's last command, but not for this one.
sub begin_command
{
	my ($session, $command) = @_;
	$session->query_until(qr/begun/, "\\echo begun\n$command;\n");
	return;
}

my ($mixed_files, $resident) = (0, 1);
my $control = $node->background_psql('postgres');
for my $round (1 .. $rounds)
{
	create_bloated($node, 'busy_shrunk') if $can_pause;
	my ($vacuum, @writers) = map { $node->background_psql('postgres') } 1 .. 3;
	$control->query_safe('SELECT lipp_prewarm(index_name) FROM lipp_indexes') if $resident;

	# Every third loss is aimed at a merge. Some others come without VACUUM, so that the log grows
	# until writers flush it.
	my $is_aimed = $round % 3 == 1;
	my $vacuum_chance = $is_aimed ? 1 : pick(0, 0.3, 0.7);
	my $work_a_moment = sub {
		begin_command($writers[$_], change_by($_)) for 0, 1;
		begin_command($vacuum, 'VACUUM (INDEX_CLEANUP on, PARALLEL 0) busy') if rand() < $vacuum_chance;
		sleep rand 0.02;
	};
	$work_a_moment->();
	my $loss = PowerLoss->begin($node, $control, '^busy');
	my $shrink = $can_pause && begin_shrink($node, 'busy_shrunk', pick('move', 'truncation'));
	$control->query_safe("SET synchronous_commit = on; INSERT INTO busy_receipts VALUES ($round)");
	my ($flushed, $in_merge);
	for (1 .. 4)
	{
		$work_a_moment->();
		$flushed = $loss->copy_files;
		advance_shrink($shrink) for 1 .. ($shrink ? pick(0, 1, 2) : 0);
	}
	my $deadline = time + $PostgreSQL::Test::Utils::timeout_default;
	while ($is_aimed && !$in_merge)
	{
		die 'no merge began' if time > $deadline;
		begin_command($writers[$_], change_by($_)) for 0, 1;
		begin_command($vacuum, 'VACUUM (INDEX_CLEANUP on, PARALLEL 0) busy');
		$in_merge = wait_for_merge($control, 'busy_wide', $flushed, 0.1);
	}
	$mixed_files += $loss->strike($in_merge);
	$_->{run}->finish for $vacuum, @writers;
	unlike(join('', map { $_->{stderr} } $vacuum, @writers), qr/ERROR/, "round $round: no command failed before the loss");

	$resident = $round % 4 < 2;
	$node->adjust_conf('postgresql.conf', 'lipp.memory_limit', $resident ? '64MB' : 0);
	$node->start;
	ok(@{ metapage($node, 'busy_wide')->{merges} }, "round $round: the loss came between the steps of a merge") if $is_aimed;
	index_is_right($node, 'busy', "round $round: every index agrees with the table", rows => $rows);
	end_crashed_shrink($shrink, "round $round") if $shrink;
	$control = $node->background_psql('postgres');
	is($control->query_safe(q{SELECT checked('SELECT round FROM busy_receipts WHERE round > 0')}),
		$round, "round $round: what was committed is there");
}
$control->quit;
cmp_ok($mixed_files, '>=', 2 * $rounds, 'the files were changing while they were copied');

done_testing();
