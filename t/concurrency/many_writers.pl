# Writers cannot outrun the store or the tree, and nobody waits for them without need.
use strict;
use warnings;
use LippTest;
use PausePoints;
use PostgreSQL::Test::Utils;
use StorePages;
use Test::More;

use List::Util 'max';
use Time::HiRes 'time';

need_pause_points();
seed_random();
my $WRITERS = 48;
my $PAGE = 508;
my $node = start_node('main', settings => [ 'max_connections = 60', 'shared_buffers = 128MB', 'synchronous_commit = off' ]);
enable_pause_points($node);
my ($holder, $writer) = map { open_session($node) } 1 .. 2;

sub insert
{
	my ($table, $rows) = @_;
	return "INSERT INTO $table SELECT 0, (random() * 1e18)::bigint FROM generate_series(1, $rows)";
}

sub log_pages
{
	return figure($node, "$_[0]_k", "tail_records / $PAGE");
}

create_table($node, 'growing', 100000, 'UNLOGGED');
my $held = hold_at($writer, 'pool-grows', 'INSERT INTO growing SELECT g, g FROM generate_series(1, 300000) g');
count_visits($node, 'catch-up-has-read-page');
is(sql($node, q{
		INSERT INTO growing VALUES (0, scrambled(-1));
		SET enable_seqscan = off;
		SELECT id FROM growing WHERE k = scrambled(-1)}),
	0, 'while one writer makes the pool grow, another inserts and reads');
is(visits($node, 'catch-up-has-read-page'), 0, 'in a tree that is not behind');
release($held);
result_of($writer);

create_table($node, 'resident', 1000, 'UNLOGGED');
finish_pgbench(start_pgbench($node, "--client=$WRITERS --transactions=4", 1 => insert('resident', 5000)), 'many writers, with a tree');
is(figure($node, 'resident_k', 'resident, loads, entries'), 't|1|' . (1000 + $WRITERS * 20000), 'which stays');

# This leaves log that no writer will flush.
sql($node, insert('resident', 20 * $PAGE)) until log_pages('resident') >= 10;
ok($node->poll_query_until('postgres', "SELECT tail_records < 8 * $PAGE FROM lipp_stats('resident_k')"),
	'an index that has gone idle ends up flushed');

set_limit($node, '0');
create_table($node, 'paged', 1000, 'UNLOGGED');
my $bounded = sprintf q{SELECT 1 / (tail_records <= %d)::integer FROM lipp_stats('paged_k')}, (64 + $WRITERS + 2) * $PAGE;
my $cheap = buffers_for('SELECT id FROM paged WHERE k = 1', 'index') =~ s/SELECT (\(node.*::integer)/SELECT 1 \/ ($1 < 300)::integer/r;
finish_pgbench(start_pgbench($node, "--client=$WRITERS --transactions=5", 1 => insert('paged', 5000) . ";\n$bounded;\n$cheap"),
	'with no tree, the log and the buffers of a lookup stay within their bounds');
index_is_right($node, 'paged', 'and no row is lost', rows => 1000 + $WRITERS * 25000);

sql($node, 'TRUNCATE paged');
my $start = time;
$held = hold_at($holder, 'maintenance-step', insert('paged', 10 * $PAGE));
send_sql($writer, insert('paged', 2000 * $PAGE));
run_sql(my $watcher = open_session($node), q{SELECT lipp_state('paged_k')});
my $event = "SELECT wait_event FROM pg_stat_activity WHERE pid = $writer->{pid}";
wait_until($node, "SELECT ($event) = 'extension' OR ($event) = 'LippMaintenance'");
my $pages = log_pages('paged');

# After two seconds the holder counts as stalled, and the writer adds up to 100 pages a second.
cmp_ok($pages, '<=', 66 + 100 * max(time - $start - 2, 0), 'a writer waits for the process that maintains the store');
my $name = q{};
$name = run_sql($watcher, $event) while $name eq '';
is($name, 'LippMaintenance', 'under a name');
sql($node, "SELECT pg_cancel_backend($writer->{pid})");
like(result_of($writer), qr/canceling statement/, 'and can be cancelled');

is(run_sql($writer, insert('paged', 20 * $PAGE)), '', 'a stalled process does not stop the writers for good');
sql($node, "SELECT pg_terminate_backend($holder->{pid}, 60000)");
run_sql($writer, insert('paged', 2 * $PAGE));
cmp_ok(log_pages('paged'), '<=', 8, 'and they take over from one that is killed');
index_is_right($node, 'paged', 'with no row lost', rows => 22 * $PAGE);

close_session($holder, $writer, $watcher);
done_testing();
