# Scans, loads and writers, on a primary and a standby, that meet pages which VACUUM has moved.
use strict;
use warnings;
use LippTest;
use PausePoints;
use PostgreSQL::Test::Utils;
use Shrinking;
use StorePages;
use Test::More;

need_pause_points();
my $primary = start_node('primary', allows_streaming => 1, settings => ['wal_consistency_checking = generic']);
my $standby = start_standby($primary, 'standby');
enable_pause_points($primary, $standby);

my $count = 'SET enable_seqscan = off; SET enable_bitmapscan = off; SELECT count(k) FROM t WHERE id % 7 >= 0';

# The log keeps some rows, so that it has pages to be read as well.
sub prepare
{
	my ($limit) = @_;
	create_bloated($primary, 't');
	sql($primary, 'VACUUM (TRUNCATE off) t; INSERT INTO t SELECT g, scrambled(g) FROM generate_series(10001, 10100) g');
	$primary->wait_for_catchup($standby);
	set_limit($_, $limit) for $primary, $standby;
	return $KEPT_ROWS + 100;
}

# Returns with all pages moved, and the file not yet truncated.
sub move_all
{
	my $vacuum = open_session($primary);
	release_with_error(hold_at($vacuum, 'shrink-before-lock', 'VACUUM (PARALLEL 0) t'));
	result_of($vacuum) =~ /failed at pause point/ or die 'VACUUM was not stopped';
	close_session($vacuum);
	sql($primary, 'CREATE TABLE flushed (); DROP TABLE flushed');
	$primary->wait_for_catchup($standby);
	return;
}

for my $point ('search-before-runs', 'state-before-last-page')
{
	my $rows = prepare('0');
	my @sessions = map { open_session($_) } $primary, $standby;
	my @held = map { run_sql($_, $count); hold_at($_, $point, $count) } @sessions;
	move_all();
	cmp_ok(metapage($primary, 't_wide')->{runs}[0]{moves}, '>', 5, "pages move while scans wait at $point");
	release(@held);
	is(result_of($_), $rows, 'the scan on the ' . $_->{node}->name . ' finds them') for @sessions;

	sql($primary, 'VACUUM t; INSERT INTO t VALUES (1, 1)');
	$primary->wait_for_catchup($standby);
	cmp_ok(pages_of($standby, 't_wide'), '<', 60, 'the standby truncates its file too');
	is(run_sql($_, $count), $rows + 1, 'and a session on the ' . $_->{node}->name . ' goes on') for @sessions;
	close_session(@sessions);
}

{
	my $rows = prepare('256MB');
	my @sessions = map { open_session($_) } $primary, $standby;
	my @held = map { hold_at($_, 'load-before-shard', q{SELECT lipp_evict('t_wide'), lipp_prewarm('t_wide')}) } @sessions;
	move_all();
	release(@held);
	result_of($_) for @sessions;
	close_session(@sessions);
	my @loads = map { figure($_, 't_wide', 'loads') } $primary, $standby;
	is(figure($_, 't_wide', 'resident, entries'), "t|$rows", 'a load on the ' . $_->name . ' finds the log that has moved')
	  for $primary, $standby;

	sql($primary, 'VACUUM t; INSERT INTO t VALUES (1, 1)');
	$primary->wait_for_catchup($standby);
	index_is_right($_, 't', 'its tree is right after the truncation', rows => $rows + 1) for $primary, $standby;
	is_deeply([ map { figure($_, 't_wide', 'loads') } $primary, $standby ], \@loads, 'and was not loaded again');
}

# The standby's tree has applied the log up to a block that is then cut off.
{
	my $rows = prepare('256MB');
	sql($standby, q{SELECT lipp_prewarm('t_wide')});
	my $loads = figure($standby, 't_wide', 'loads');
	sql($primary, 'VACUUM t; INSERT INTO t VALUES (1, 1)');
	$primary->wait_for_catchup($standby);
	is(sql($standby, $count), $rows + 1, "a standby's tree catches up across a truncation");
	is(figure($standby, 't_wide', 'resident, loads'), "t|$loads", 'with no new load');
}

{
	my $rows = prepare('256MB');
	my $shrink = begin_shrink($primary, 't', 'move');
	for my $turn (1 .. 8)
	{
		sql($primary, "INSERT INTO t SELECT g, scrambled(g) FROM generate_series($turn * 20000 + 1, $turn * 20000 + 100) g");
		advance_shrink($shrink);
	}
	release($shrink->{held});
	is(result_of($shrink->{session}), '', 'writers take free pages between moves, and do not wait');
	close_session($shrink->{session});
	cmp_ok(pages_of($primary, 't_wide'), '<', 80, 'the file shrinks even so');
	$primary->wait_for_catchup($standby);
	index_is_right($_, 't', 'and is right on the ' . $_->name, rows => $rows + 800) for $primary, $standby;
}

# A step that fails leaves pages that bear the id of a run that goes on to exist.
{
	create_bloated($primary, 't');
	my $session = open_session($primary);
	for (1 .. 12)
	{
		fail_at($session, 'merge-before-commit');
		run_sql($session, 'VACUUM (PARALLEL 0) t') =~ /failed at pause point/ or die 'no merge failed';
	}
	run_sql($session, 'VACUUM t');
	close_session($session);
	cmp_ok(pages_of($primary, 't_wide'), '<', 60, 'the pages of failed steps go too');
	index_is_right($primary, 't', 'and no others', rows => $KEPT_ROWS);
}

done_testing();
