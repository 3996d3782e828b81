# The size of the file against btree's, and how VACUUM gives room back.
use strict;
use warnings;
use LippTest;
use PausePoints;
use PostgreSQL::Test::Utils;
use Shrinking;
use StorePages;
use Test::More;

my $SMALL = 70;
my $LARGE = 147;
my $node = start_node('main', settings => [ 'autovacuum_naptime = 1', 'min_parallel_index_scan_size = 0' ]);
enable_pause_points($node);

for my $case (
	[ 'serial keys', 'g::bigint', 0.4 ],
	[ 'timestamps', 'to_timestamp(g * 60 + hashint4(g) / 1e8)', 0.4 ],
	[ 'random keys', 'scrambled(g)', 0.7 ],
	[ '200 values', 'abs(scrambled(g) % 200)', 1 ])
{
	my ($name, $key, $share) = @$case;
	cmp_ok(sql($node, qq{
		CREATE TEMPORARY TABLE built AS SELECT $key AS k FROM generate_series(1, 100000) g;
		CREATE INDEX ours ON built USING lipp (k);
		CREATE INDEX theirs ON built (k);
		SELECT pg_relation_size('ours')::float8 / pg_relation_size('theirs') FROM lipp_verify('ours')}),
		'<=', $share, "a build on $name takes at most $share of btree's room");
}

sub shrinks
{
	my ($commands, $should, $name) = @_;
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	sql($node, $commands);
	return cmp_ok(pages_of($node, 't_wide'), $should ? '<' : '>', $should ? $SMALL : $LARGE, $name);
}

create_bloated($node, 't');
shrinks('VACUUM (TRUNCATE off) t', 0, 'VACUUM (TRUNCATE off) leaves the file long');
shrinks('ALTER TABLE t SET (vacuum_truncate = off); VACUUM t', 0, 'and so does vacuum_truncate');
is(metapage($node, 't_wide')->{runs}[0]{moves}, 0, 'neither moves a page');
shrinks('VACUUM (TRUNCATE on, PARALLEL 0) t', 1, 'the option overrides the parameter');
is(figure($node, 't_wide', 'resident, loads'), 't|1', 'the tree stays');
index_is_right($node, 't', 'the index is right', rows => $KEPT_ROWS);

# With four indexes to shrink, the worker gets some.
create_bloated($node, 't');
sql($node, join ';', map { widest_index('t') =~ s/t_wide/t_wide_$_/r } 1 .. 3);
sql($node, 'INSERT INTO t SELECT g, scrambled(g) FROM generate_series(10001, 20000) g; DELETE FROM t WHERE id > 10000');
my (undef, undef, $told) = $node->psql('postgres', 'VACUUM (VERBOSE, PARALLEL 1) t');
like($told, qr/launched 1 parallel vacuum worker for index cleanup/, 'a parallel VACUUM');
cmp_ok(sql($node, q{SELECT max(pg_relation_size(index_name)) / 8192 FROM lipp_indexes}), '<', $SMALL, 'shrinks every index');
index_is_right($node, 't', 'and they are right', rows => $KEPT_ROWS);

for my $kind ('UNLOGGED', 'TEMPORARY')
{
	is(sql($node, qq{
		CREATE $kind TABLE u AS SELECT g::bigint AS id, scrambled(g) AS k FROM generate_series(1, 9000) g;
		${\ widest_index('u')};
		DELETE FROM u WHERE id > 600;
		VACUUM u;
		SELECT pg_relation_size('u_wide') / 8192 < $SMALL FROM lipp_verify('u_wide');
		DROP TABLE u}), 't', "the index of a table that is $kind shrinks");
}

# These sessions remember blocks that will be gone: the log's last page, and the end of their sorted copy.
set_limit($node, '0');
create_bloated($node, 't');
sql($node, 'VACUUM (TRUNCATE off) t');
my ($reader, $writer) = map { open_session($node) } 1, 2;
my $lookup = q{SELECT checked('SELECT k FROM t WHERE id % 7 = 1', 'index')};
run_sql($writer, 'INSERT INTO t VALUES (1, 1)');
my $found = run_sql($reader, "BEGIN; $lookup \\gset\n $lookup");
shrinks(q{SET statement_timeout = '30s'; VACUUM t}, 0, 'VACUUM gives up on an index that is in use');
is(run_sql($reader, "$lookup; COMMIT"), $found, 'whose reader finds the pages that have moved');
shrinks('VACUUM t', 1, 'the next one truncates it');
is(run_sql($writer, 'INSERT INTO t VALUES (8, 8)'), '', 'a writer finds the log in the shorter file');
is(run_sql($reader, $lookup), $found + 1, 'and so does a reader');
close_session($reader, $writer);
set_limit($node, '256MB');

create_bloated($node, 't');
sql($node, 'VACUUM (TRUNCATE off) t');
my $map = file_of($node, 't_wide') . '_fsm';
$node->stop;
unlink $map or die "$map: $!";
$node->start;
shrinks('VACUUM t', 1, 'pages that the free space map has lost go too');

SKIP:
{
	skip 'lipp was built without PAUSE_POINTS=1', 3 unless have_pause_points();

	# More pages must move than one step takes, and that step costs about a minute of sleep.
	sql($node, qq{
		CREATE TABLE slow AS SELECT g::bigint AS id, scrambled(g) AS k FROM generate_series(1, 60000) g;
		${\ widest_index('slow')};
		DELETE FROM slow WHERE id % 4 > 0;
		VACUUM (TRUNCATE off) slow;
		CHECKPOINT});
	my $long = pages_of($node, 'slow_wide');
	my $vacuum = open_session($node);
	run_sql($vacuum, 'SET vacuum_cost_delay = 10; SET vacuum_cost_limit = 1; SET vacuum_cost_page_hit = 0; SET vacuum_cost_page_miss = 0');
	release(hold_at($vacuum, 'shrink-before-move', 'VACUUM slow'));
	wait_until($node, "SELECT wait_event = 'VacuumDelay' FROM pg_stat_activity WHERE pid = $vacuum->{pid}");
	my $run = metapage($node, 'slow_wide')->{runs}[0];
	ok($run->{moves} > 0 && $run->{moves} < $run->{leaves} / 2, 'the cost delay comes between the moves')
	  or diag "$run->{moves} of $run->{leaves} leaves have moved";
	is(sql($node, "SELECT count(*) FROM pg_locks WHERE pid = $vacuum->{pid} AND locktype = 'page'"), 0, 'without the maintenance lock');
	sql($node, "SELECT pg_cancel_backend($vacuum->{pid})");
	result_of($vacuum);
	close_session($vacuum);
	cmp_ok(sql($node, q{VACUUM slow; SELECT pg_relation_size('slow_wide') / 8192 FROM lipp_verify('slow_wide')}),
		'<', $long / 3, 'and the next VACUUM finishes what a cancelled one began');
}

create_bloated($node, 't');
$node->append_conf('postgresql.conf', 'autovacuum = on');
$node->reload;
ok($node->poll_query_until('postgres', "SELECT pg_relation_size('t_wide') / 8192 < $SMALL"), 'autovacuum shrinks it as well');

done_testing();
