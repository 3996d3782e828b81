# The races of docs/design.md on a primary, each made certain with a pause point.
use strict;
use warnings;
use LippTest;
use PausePoints;
use PostgreSQL::Test::Utils;
use StorePages;
use Test::More;

need_pause_points();

# With no worker, nothing happens behind the test's back.
my $node = start_node('main', settings => [ 'max_worker_processes = 0', 'enable_seqscan = off', 'enable_bitmapscan = off' ]);
enable_pause_points($node);
my ($reader, $writer, $other) = map { open_session($node) } 1 .. 3;
my $VACUUM = 'VACUUM (INDEX_CLEANUP on, TRUNCATE off) t';

# Keys 1 to 100 on one page, so that a new row takes the first free TID.
sub small_table
{
	my ($kind) = @_;
	sql($node, qq{
		DROP TABLE IF EXISTS t;
		CREATE TABLE t AS SELECT g::bigint AS id, g::bigint AS k FROM generate_series(1, 100) g;
		CREATE @{[ $kind // '' ]} INDEX t_k ON t USING lipp (k);
		$VACUUM});
	return;
}

sub large_table
{
	sql($node, 'DROP TABLE IF EXISTS t');
	create_table($node, 't', $_[0]);
	return;
}

sub insert
{
	my ($first, $last) = @_;
	return "INSERT INTO t SELECT g, scrambled(g) FROM generate_series($first, $last) g";
}

sub entries
{
	return sql($node, "SELECT entries FROM lipp_residency('$_[0]')");
}

# Whether the session's command waits for an LWLock, rather than ending.
sub waits
{
	my ($session, $text) = @_;
	my $activity = "FROM pg_stat_activity WHERE pid = $session->{pid} AND query ~ '$text'";
	wait_until($node, "SELECT state <> 'active' OR wait_event_type = 'LWLock' $activity");
	return sql($node, "SELECT state = 'active' $activity") eq 't';
}

sub index_only_scan_races_with
{
	my ($key, $action, $name) = @_;
	sql($node, "SELECT use_scan('only'), require_plan('SELECT k FROM t WHERE k = $key', 'only')");
	my $held = hold_at($reader, 'after-read', "SELECT k FROM t WHERE k = $key");
	$action->();
	is(sql($node, "$VACUUM; SELECT relallvisible = relpages FROM pg_class WHERE relname = 't'"), 't', 'the page is all-visible');
	release($held);
	is(result_of($reader), '', $name);
	return;
}

# The reader has found the rows dead, and is about to kill their entries, when new rows take their keys and TIDs.
sub kill_races_with_reuse
{
	my ($held, $first, $last, $name) = @_;
	sql($node, "$VACUUM; INSERT INTO t SELECT g, g FROM generate_series($first, $last) g");
	is(sql($node, "SELECT k FROM t WHERE ctid = '(0,$first)'"), $first, 'the TID is reused');
	release($held);
	result_of($reader);
	index_is_right($node, 't', $name);
	return;
}

note 'With a tree';

small_table();
my $held = hold_at($reader, 'inside-gate', 'SELECT id FROM t WHERE k = 7');
send_sql($other, q{SELECT lipp_evict('t_k')});
ok(waits($other, 'lipp_evict'), 'a tree is not freed while somebody is inside');
release($held);
is(result_of($reader) . result_of($other), '7t', 'but once the reader has left');

for my $before ('prewarm', 'evict')
{
	small_table();
	sql($node, "SELECT lipp_$before('t_k')");
	$held = hold_at($writer, 'before-append', 'INSERT INTO t VALUES (101, 101)');
	run_sql($reader, q{SELECT lipp_evict('t_k'), lipp_prewarm('t_k')});
	release($held);
	result_of($writer);

	# A new connection would read the end of the log for itself.
	is(run_sql($reader, 'SELECT id FROM t WHERE k = 101'), 101, "a tree that is loaded just before an append gets the row, after $before");
}

small_table();
fail_at($writer, 'before-append');
like(run_sql($writer, 'INSERT INTO t VALUES (101, 101)'), qr/failed at pause point/, 'an append fails');
is(figure($node, 't_k', 'resident, entries'), 't|100', 'and its entry leaves the tree');

small_table();
my $appending = hold_at($writer, 'before-append', 'INSERT INTO t VALUES (101, 101)');
my $fail = sub { release_with_error($appending); result_of($writer) };
index_only_scan_races_with(101, $fail, 'an index-only scan does not return an insert that was taken back');

small_table();
$appending = hold_at($writer, 'before-append', 'INSERT INTO t VALUES (101, 101)');
my $reading = hold_at($reader, 'after-read', 'SELECT id FROM t WHERE k = 101');
$fail->();
sql($node, 'VACUUM (INDEX_CLEANUP off) t');
$held = arm($reader, 'before-kill-in-tree');
release($reading);
kill_races_with_reuse(wait_until_held($held), 101, 101, 'nor does a scan kill the row that follows it');

small_table();
sql($node, 'DELETE FROM t WHERE id = 7');
index_only_scan_races_with(7, sub { }, 'an index-only scan does not return a vacuumed row');

small_table();
sql($node, 'DELETE FROM t WHERE id = 7; VACUUM (INDEX_CLEANUP off) t');
kill_races_with_reuse(hold_at($reader, 'before-kill-in-tree', 'SELECT id FROM t WHERE k = 7'),
	7, 7, 'a kill in the tree spares a new row');

large_table(60000);
$held = next_visit(hold_at($reader, 'load-before-shard', q{SELECT lipp_evict('t_k'), lipp_prewarm('t_k') > 0}));
sql($node, insert(60001, 65000) . "; DELETE FROM t WHERE id % 20 = 0; $VACUUM");
release($held);
result_of($reader);
index_is_right($node, 't', 'a load gets what was flushed between its shards', rows => 61750);
is(figure($node, 't_k', 'entries'), 61750, 'and loses what was removed');

count_visits($node, 'load-begins');
$held = hold_at($reader, 'load-before-shard', q{SELECT lipp_evict('t_k'), lipp_prewarm('t_k') > 0});
sql($node, insert(65001, 300000));
is(sql($node, q{SELECT lipp_state('t_k')}), 'resident', 'writers finish a load that they would outrun');
release($held);
result_of($reader);
is(visits($node, 'load-begins'), 1, 'which never starts again');

large_table(40000);
count_visits($node, 'load-begins');
$held = hold_at($reader, 'load-before-shard', q{SELECT lipp_evict('t_k'), lipp_prewarm('t_k') > 0});
sql($node, insert(37001 + 3000 * $_, 40000 + 3000 * $_) . "; $VACUUM") for 1 .. 5;
release($held);
result_of($reader);
is(visits($node, 'load-begins'), 1, 'flushes keep the log that a load needs');
index_is_right($node, 't', 'and the tree is right', rows => 55000);

# The lazy policy leaves this index six runs. VACUUM is held while an eager writer begins to merge them.
large_table(40000);
sql($node, widest_index('t') . '; DROP INDEX t_k;' . insert(40001, 82000) . '; DELETE FROM t WHERE id % 7 = 0 AND id <= 2100');
$held = hold_at($other, 'search-before-runs', $VACUUM);
set_limit($node, '0');
sql($node, insert(82001, 82200));
cmp_ok(metapage($node, 't_wide')->{merges}[0]{entries}, '>', 0, 'a merge has copied the dead entries');
release($held);
result_of($other);
is(entries('t_wide'), 81900, 'their removal reaches its output too');

note 'With no tree';

small_table();
sql($node, 'DELETE FROM t WHERE id = 7');
index_only_scan_races_with(7, sub { }, 'an index-only scan of the store does not return a vacuumed row');

small_table();
sql($node, 'DELETE FROM t WHERE id <= 70');
index_only_scan_races_with(
	7,
	sub {
		sql($node, 'SELECT id FROM t WHERE k <= 70');
		is(entries('t_k'), 30, 'another scan kills the entries, so that VACUUM has none to remove');
	},
	'nor a killed one');

for my $prune ('', 'VACUUM (INDEX_CLEANUP off) t')
{
	small_table();
	sql($node, "DELETE FROM t WHERE id <= 70; $prune");
	kill_races_with_reuse(hold_at($reader, 'before-kill-in-store', 'SELECT id FROM t WHERE k <= 70'),
		1, 70, 'a kill of ' . ($prune ? 'pruned' : 'dead') . ' entries in the store spares new rows');
}

small_table('UNIQUE');
$held = hold_at($writer, 'before-append', 'INSERT INTO t VALUES (101, 101)');
send_sql($other, 'INSERT INTO t VALUES (102, 101)');
ok(waits($other, '102'), 'a unique key is locked from its check until it is in the index');
release($held);
like(result_of($writer) . result_of($other), qr/duplicate key/, 'so the second insert is refused');

small_table();
run_sql($writer, 'BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT id FROM t WHERE k = 5000');
$held = hold_at($writer, 'before-append', 'INSERT INTO t VALUES (0, 9000)');
sql($node, 'BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT id FROM t WHERE k = 9000; INSERT INTO t VALUES (0, 5000); COMMIT');
release($held);
like(result_of($writer) . run_sql($writer, 'COMMIT'), qr/could not serialize/, 'an insert sees a reader that came just before its append');

large_table(20000);
my $sum = 'SELECT count(*), sum(id) FROM t WHERE k IS NOT NULL';
$held = hold_at($reader, 'search-before-runs', $sum);
sql($node, insert(20001, 120000));
release($held);
is(result_of($reader), '20000|200010000', 'a scan goes on after its runs have been merged and reused');

large_table(20000);
sql($node, 'DELETE FROM t WHERE id % 2 = 0');
$held = hold_at($other, 'search-before-runs', $VACUUM);
sql($node, insert(20001, 120000));
release($held);
is(result_of($other) . entries('t_k'), 110000, 'and so does VACUUM');

large_table(20000);
$held = hold_at($writer, 'flush-before-commit', insert(20001, 30000));
count_visits($node, 'maintenance-step');
sql($node, insert(30001, 40000));
is(visits($node, 'maintenance-step'), 0, 'one process maintains a store at a time');
release($held);
result_of($writer);
index_is_right($node, 't', 'while others append', rows => 40000);

for my $point ('flush-before-commit', 'merge-before-commit')
{
	large_table(20000);
	fail_at($writer, $point);
	like(run_sql($writer, insert(20001, 60000)), qr/failed at pause point/, "an error at $point");
	sql($node, insert(60001, 80000));
	index_is_right($node, 't', 'loses nothing', rows => 40000);
}

# One backend is cut short in a flush, and one in a merge.
large_table(20000);
create_table($node, 'u', 20000);
hold_at($writer, 'flush-before-commit', insert(20001, 60000));
hold_at($other, 'merge-before-commit', insert(20001, 60000) =~ s/INTO t/INTO u/r);
sql($node, 'CREATE TABLE flushes_the_wal ()');
$node->stop('immediate');
close_session($reader, $writer, $other);
$node->start;
for my $table ('t', 'u')
{
	sql($node, insert(60001, 80000) =~ s/INTO t/INTO $table/r);
	index_is_right($node, $table, "nor does a crash, in table $table", rows => 40000);
}

done_testing();
