# One process is held inside a system call. Who waits for it, and who does not?
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use StorePages;
use Test::More;

use Time::HiRes 'sleep';

my $GATES = 64;
my $shim = $ENV{LIPP_SHIM_DIR} = PostgreSQL::Test::Utils::tempdir();
system_or_bail(qw(cc -shared -fPIC -o), "$shim/stall.so", qw(t/shim/stall.c -ldl));
my $node = start_node('main', settings => [ 'fsync = on', 'statement_timeout = 60s', 'max_connections = 80' ]);
{
	local $ENV{LD_PRELOAD} = "$shim/stall.so";
	$node->restart;
}

sub connection
{
	my $session = $node->background_psql('postgres');
	return ($session, $session->query_safe('SELECT pg_backend_pid()'));
}

sub begin
{
	my ($session, $command) = @_;
	$session->query_until(qr/begun/, "\\echo begun\n$command;\n");
	return;
}

sub hold_in
{
	my ($call, $session, $pid, $command) = @_;
	unlink "$shim/held.$pid";
	append_to_file("$shim/$call.$pid", '');
	begin($session, $command);
	for (my $tries = 0; !-e "$shim/held.$pid"; sleep 0.01)
	{
		die "never held in $call" if ++$tries > 6000;
	}
	return;
}

# A process's gate follows from its id.
sub two_at_one_gate
{
	my (%at, $twin, @latest);
	until ($twin)
	{
		@latest = connection();
		$twin = delete $at{ $latest[1] % $GATES };
		$at{ $latest[1] % $GATES } = [@latest] unless $twin;
	}
	$_->[0]->quit for values %at;
	return (@$twin, @latest);
}

create_table($node, $_, 1000) for qw(written unrelated probed);
my ($writer, $writer_pid, $latecomer, $latecomer_pid) = two_at_one_gate();

# The table has room for the rows, so the first write is the one that extends the index.
sql($node, q{
	INSERT INTO written SELECT 0, g FROM generate_series(1, 1016) g;
	INSERT INTO written SELECT 0, 0 FROM generate_series(1, 508);
	DELETE FROM written WHERE k = 0;
	VACUUM (TRUNCATE off, INDEX_CLEANUP on) written;
	REINDEX INDEX written_k;
	INSERT INTO written SELECT 0, g FROM generate_series(1, 100) g});
hold_in('write', $writer, $writer_pid, 'INSERT INTO written SELECT 0, g FROM generate_series(1, 420) g');
is(sql($node, q{
		DROP TABLE unrelated;
		SELECT trees, lipp_evict('probed_k') FROM lipp_memory();
		SELECT checked('SELECT k FROM probed WHERE k = scrambled(5)'), lipp_state('probed_k')}),
	"2|t\n1|resident", 'while an insert stalls in I/O, other trees are dropped, loaded and read');
unlink "$shim/write.$writer_pid";
$writer->query_safe('SELECT');
index_is_right($node, 'written', 'and the insert ends well', rows => 2536);

# The last row of the statement is the one that extends the index.
sql($node, q{
	CREATE TABLE stalled AS SELECT g::bigint AS id, g::bigint AS k FROM generate_series(1, 1000) g;
	CREATE TABLE bystander (k bigint);
	DELETE FROM stalled WHERE id < 1000;
	VACUUM stalled;
	CREATE UNIQUE INDEX ON stalled USING lipp (k);
	CREATE UNIQUE INDEX ON bystander USING lipp (k);
	INSERT INTO stalled SELECT g, g FROM generate_series(1, 500) g});
$latecomer->query_safe('SELECT FROM stalled WHERE k = 1');
hold_in('write', $writer, $writer_pid, 'INSERT INTO stalled SELECT g, g FROM generate_series(501, 509) g');
is(sql($node, 'INSERT INTO bystander SELECT generate_series(1, 5000); SELECT count(*) FROM bystander'),
	5000, 'while a unique insert stalls, no key of another index waits');
is($latecomer->query_safe(q{
		SET statement_timeout = '200ms';
		DO $$ BEGIN INSERT INTO stalled VALUES (0, 509); RAISE 'it did not wait'; EXCEPTION WHEN query_canceled THEN END $$;
		RESET statement_timeout}),
	'', 'its own key waits, and can be cancelled');
begin($latecomer, q{SELECT error_of('INSERT INTO stalled VALUES (0, 509)') AS outcome \gset
});
wait_until($node, "SELECT wait_event_type = 'LWLock' FROM pg_stat_activity WHERE pid = $latecomer_pid");
unlink "$shim/write.$writer_pid";
$writer->query_safe('SELECT');
like($latecomer->query_safe(q{SELECT :'outcome'}), qr/^23505/, 'or else is refused in the end');
index_is_right($node, 'stalled', 'and is there once', rows => 510);

# Whoever comes to a gate after the one who waits for it to empty must not get in first.
my ($dropper, $dropper_pid) = connection();
create_table($node, 'doomed', 1000);
$latecomer->query_safe('INSERT INTO probed VALUES (0, 0)');
hold_in('madvise', $writer, $writer_pid, 'INSERT INTO written SELECT 0, scrambled(-g) FROM generate_series(1, 100000) g');
begin($dropper, q{SELECT lipp_evict('doomed_k')});
my $event = 'SELECT wait_event_type = $$LWLock$$ FROM pg_stat_activity WHERE pid = ';
wait_until($node, $event . $dropper_pid);
begin($latecomer, 'INSERT INTO probed VALUES (0, 1)');
wait_until($node, "SELECT ($event$latecomer_pid) OR EXISTS (SELECT FROM pg_stat_activity"
	  . " WHERE pid = $latecomer_pid AND state = 'idle' AND query ~ '0, 1')");
is(sql($node, $event . $latecomer_pid), 't', 'a writer queues behind one who is dropping a tree');
unlink "$shim/madvise.$writer_pid";
$_->query_safe('SELECT') for $dropper, $latecomer, $writer;
is(sql($node, q{SELECT lipp_state('doomed_k')}), 'not loaded', 'which so gets its turn');

$writer->query_safe('CREATE UNLOGGED TABLE unlogged (k bigint); CREATE INDEX unlogged_k ON unlogged USING lipp (k)');
my $init_fork = file_of($node, 'unlogged_k') =~ s{.*/base/}{}r . '_init';
like(slurp_file("$shim/synced.$writer_pid"), qr{/$init_fork (PPIL|LIPP)$}m, "an unlogged index's init fork is written and synced");
$_->quit for $writer, $dropper, $latecomer;

done_testing();
