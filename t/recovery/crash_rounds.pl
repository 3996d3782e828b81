# Kills the server at random moments of writes, VACUUM, flushes, merges and builds. Each time, another
# VACUUM is in the middle of moving pages, or of truncating a file.
use strict;
use warnings;
use LippTest;
use MergeWatch;
use PausePoints;
use PostgreSQL::Test::Utils;
use Shrinking;
use StorePages;
use Test::More;

use List::Util 'max';
use Time::HiRes 'sleep';

seed_random();
my $rounds = $ENV{LIPP_CRASH_ROUNDS} // 6;
my $MOST_EXTRA_ROUNDS = 20;
my $node = start_node('main', settings => [
	'restart_after_crash = on', 'max_prepared_transactions = 10', 'shared_buffers = 4MB',
	'wal_level = replica', 'max_wal_size = 64MB']);

my $can_pause = have_pause_points();
enable_pause_points($node);
create_table($node, $_, 20000) for qw(busy rebuilt);
create_table($node, 'unlogged', 10, 'UNLOGGED');
sql($node, widest_index('busy'));
sql($node, q{
	CREATE UNIQUE INDEX busy_id ON busy USING lipp (id);
	CREATE SEQUENCE ids START 20001});
install_merge_watch($node);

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
	my ($wait_for_moment) = @_;
	my $log_size = -s $node->logfile;
	my $victim = sql($node, q{SELECT pid FROM pg_stat_activity WHERE backend_type = 'checkpointer'});
	$wait_for_moment->();
	kill 'KILL', $victim or die "could not kill $victim";
	$node->wait_for_log(qr/ready to accept connections/, $log_size);
	return;
}

sub crash_at_random
{
	sleep rand 1.5;
	if (rand() < 0.5) { kill_one_process(sub { }); }
	else              { $node->stop('immediate'); $node->start; }
	return;
}

sub crash_in_merge
{
	my $watcher = $node->background_psql('postgres');
	kill_one_process(sub { wait_for_merge($watcher, 'busy_wide', 0, 60) or die 'no merge began' });
	$watcher->quit;
	return;
}

sub newest_run
{
	return max map { $_->{id} } @{ metapage($node, 'busy_k')->{runs} };
}

# Every third crash is aimed at a merge. The merge can end before the signal arrives, so there are
# more rounds until one has hit.
my ($merging, $built_run) = (0, newest_run());
for my $round (1 .. $rounds + $MOST_EXTRA_ROUNDS)
{
	last if $round > $rounds && $merging;

	# Without trees, writers flush and merge all the time.
	set_limit($node, $round % 4 < 2 ? '64MB' : '0');
	my $shrink;
	if ($can_pause)
	{
		create_bloated($node, 'shrunk');
		$shrink = begin_shrink($node, 'shrunk', $round % 2 ? 'move' : 'truncation');
		advance_shrink($shrink) for 1 .. ($round % 2 ? 1 + rand 8 : pick(0, 1));
	}
	my @runs = do
	{
		local $ENV{PGOPTIONS} = $round % 3 == 0 ? '-c wal_consistency_checking=generic' : '';
		(start_pgbench($node, '--client=3 --time=120', @writes),
			start_pgbench($node, '--time=120', 1 => "VACUUM (INDEX_CLEANUP on) busy;\n\\sleep 20 ms"),
			start_pgbench($node, '--time=120', @builds));
	};
	wait_until($node, q{SELECT count(*) = 5 FROM pg_stat_activity WHERE application_name = 'pgbench'});
	my $ids = sql($node, 'SELECT last_value FROM ids');
	wait_until($node, "SELECT last_value >= $ids + 1500 FROM ids");
	$round % 3 == 2 || $round > $rounds ? crash_in_merge() : crash_at_random();
	$_->{process}->finish for @runs;
	unlike(join('', map { $_->{output} } @runs), qr/ERROR/, "round $round: no command failed before the crash");

	$merging += @{ metapage($node, 'busy_wide')->{merges} } > 0;
	sql($node, sprintf q{
		SELECT format('%s PREPARED %%L', gid) FROM pg_prepared_xacts \gexec
		SELECT 'DROP INDEX ' || indexrelid::regclass FROM pg_index WHERE NOT indisvalid \gexec
		INSERT INTO unlogged VALUES (1, 1)}, pick('COMMIT', 'ROLLBACK'));
	index_is_right($node, $_, "round $round: $_", rows => 20000) for qw(busy rebuilt);
	index_is_right($node, 'unlogged', "round $round: unlogged", rows => 1);
	end_crashed_shrink($shrink, "round $round") if $shrink;
}

cmp_ok(newest_run(), '>', $built_run, 'the log became new runs along the way');
ok($merging, "$merging crashes came between the steps of a merge");

done_testing();
