# A long mixed load, on request (scripts/test --soak MINUTES). 32 clients write, and compare lipp
# with a sequential scan, beside cancels, DDL, ranges that come and go, and a changing memory limit.
# A standby is checked the same way, and takes over for the last fifth. Memory and the indexes' files must level off.
use strict;
use warnings;
use LippTest;
use List::Util qw(max min sum0);
use PostgreSQL::Test::Utils;
use Ranges;
use Test::More;

plan skip_all => 'runs only with --soak MINUTES' unless $ENV{LIPP_SOAK_MINUTES};

my $SECONDS = 60 * $ENV{LIPP_SOAK_MINUTES};
my $RATE = $ENV{LIPP_SOAK_RATE} // 150;
my $PERIODS = 20;
my $ROWS = 50_000;
my $MB = 1 << 20;
my @LIMITS = ('64MB', '64MB', '2MB', '64MB', '0');
my @DDL = (
	'CREATE INDEX CONCURRENTLY IF NOT EXISTS extra ON busy USING lipp ((k % 1000))',
	'REINDEX INDEX CONCURRENTLY extra',
	'DROP INDEX CONCURRENTLY IF EXISTS extra',
	'CREATE INDEX IF NOT EXISTS extra ON busy USING lipp ((k::text)) INCLUDE (id)',
	'REINDEX INDEX extra',
	'DROP INDEX IF EXISTS extra');
my @CANCELLED = (
	'UPDATE busy SET k = scrambled(k) WHERE id % 200 = 1', 'VACUUM busy',
	q{SELECT lipp_evict('busy_k'), lipp_prewarm('busy_k')}, 'SELECT count(k) FROM busy WHERE k > 0');

# Inserts and deletes each hit twice as many ids as there are rows, so the table keeps its size.
my $VARIABLES = "\\set k random(-9000000000000000000, 0) * random(-1, 1)\n\\set id random(1, 2 * $ROWS)\n";
my $CHECK = $VARIABLES . q{BEGIN ISOLATION LEVEL REPEATABLE READ;
	SELECT checked('SELECT count(*), sum(k::numeric) FROM busy WHERE k > :k'),
		checked('SELECT id FROM busy WHERE id < :id ORDER BY id DESC LIMIT 500', 'index only');
	COMMIT;};
my @WORK = (1 => $CHECK, shuffle_script(1, 'busy_k'), shuffle_script(1, 'busy_id'), map { /^\d+$/ ? $_ : "$VARIABLES$_" } (
	25 => 'UPDATE busy SET k = scrambled(k # :id) WHERE id BETWEEN :id AND :id + 20;',
	15 => 'INSERT INTO busy SELECT g, scrambled(g # :k) FROM generate_series(:id, :id + 20) g ON CONFLICT DO NOTHING;',
	15 => 'DELETE FROM busy WHERE id BETWEEN :id AND :id + 20;',
	5 => "BEGIN;\nUPDATE busy SET k = :k WHERE id BETWEEN :id AND :id + 20;\nROLLBACK;",
	25 => 'SELECT id FROM busy WHERE k >= :k ORDER BY k LIMIT 5;',
	15 => q{BEGIN ISOLATION LEVEL SERIALIZABLE;
		SELECT count(*) FROM busy WHERE id BETWEEN :id AND :id + 100;
		UPDATE busy SET k = :k WHERE id = :id;
		COMMIT;}));

seed_random();
my $primary = start_node('primary', allows_streaming => 1, settings => [
	'max_connections = 50', 'autovacuum = on', 'autovacuum_naptime = 5', 'deadlock_timeout = 100ms',
	'hot_standby_feedback = on', 'max_standby_streaming_delay = -1', 'session_preload_libraries = lipp']);
create_table($primary, 'busy', $ROWS);
install_range_functions($primary);
sql($primary, 'CREATE UNIQUE INDEX busy_id ON busy USING lipp (id); ANALYZE busy');
my $standby = start_standby($primary, 'standby');

my $logs = PostgreSQL::Test::Utils::tempdir();
my $start = time;
my @periods = map { {} } 1 .. $PERIODS;
my ($turn, $errors) = (0, '');

sub period_at
{
	my ($time) = @_;
	return $periods[ max(0, min($PERIODS - 1, int(($time - $start) * $PERIODS / $SECONDS))) ];
}

# pgbench repeats a transaction after a deadlock or a serialization failure, and ends at any other error.
sub start_clients
{
	my ($node, $seconds, $options, @scripts) = @_;
	local $PostgreSQL::Test::Utils::timeout_default = $seconds + $PostgreSQL::Test::Utils::timeout_default;
	return start_pgbench($node, "--time=$seconds --max-tries=20 $options", @scripts);
}

sub private_bytes
{
	my ($pid) = @_;
	my $status = eval { slurp_file("/proc/$pid/status") } // '';
	return $status =~ /^RssAnon:\s*(\d+) kB/m ? 1024 * $1 : 0;
}

# Each period keeps the highest of its samples. DDL leaves the two sampled indexes alone.
sub take_sample
{
	my ($node) = @_;
	my ($trees, $files, @pids) = split /[|,]/, sql($node, q{
		SELECT used_bytes, pg_relation_size('busy_k') + pg_relation_size('busy_id'),
			(SELECT string_agg(pid::text, ',') FROM pg_stat_activity
			 WHERE application_name = 'pgbench' OR backend_type LIKE 'lipp%')
		FROM lipp_memory()});
	my %sample = (trees => $trees, files => $files, backends => sum0(map { private_bytes($_) } @pids));
	my $period = period_at(time);
	$period->{$_} = max($period->{$_} // 0, $sample{$_}) for keys %sample;
	return;
}

# A cancel can land anywhere, so these statements have a connection that carries on after errors.
sub disturb
{
	my ($node) = @_;
	my $commands = join '', "$DDL[$turn % @DDL];\n",
	  map { sprintf "SET statement_timeout = %d; %s;\n", 1 + rand 15, pick(@CANCELLED) } 1 .. 3;
	$errors .= ($node->psql('postgres', $commands, on_error_stop => 0))[2] . "\n";
	set_limit($node, $LIMITS[ $turn++ % @LIMITS ]);
	return;
}

sub soak
{
	my ($node, $seconds) = @_;
	my $name = $node->name;
	my $throttle = $RATE ? "--rate=$RATE" : '';
	my $clients = start_clients($node, $seconds,
		"--client=32 $throttle --log --aggregate-interval=1 --log-prefix=$logs/$name", @WORK);
	while ($clients->{process}->pumpable && $clients->{process}->pump_nb)
	{
		disturb($node);
		sleep 2;
		take_sample($node);
	}
	finish_pgbench($clients, "no client of the $name saw a mismatch or an error");
	index_is_right($node, 'busy', "the indexes of the $name are right");
	return;
}

sub read_latencies
{
	for my $line (map { split /\n/, slurp_file($_) } glob "$logs/*")
	{
		my ($time, $count, $total, undef, undef, $worst) = split ' ', $line;
		my $period = period_at($time);
		$period->{count} += $count;
		$period->{total} += $total;
		$period->{worst} = max($period->{worst} // 0, $worst);
	}
	return;
}

sub print_periods
{
	diag 'minute  trees MB  backends MB  files MB  transactions  mean ms  worst ms';
	while (my ($i, $period) = each @periods)
	{
		diag sprintf '%6.1f %9.1f %12.1f %9.1f %13d %8.1f %9.0f', ($i + 1) * $SECONDS / $PERIODS / 60,
		  (map { ($period->{$_} // 0) / $MB } qw(trees backends files)), $period->{count} // 0,
		  ($period->{total} // 0) / ($period->{count} || 1) / 1000, ($period->{worst} // 0) / 1000;
	}
	return;
}

# Steady growth from nothing would end at 2.5 times the peak of the first two fifths.
sub levels_off
{
	my ($figure, $name) = @_;
	my @values = map { $_->{$figure} // 0 } @periods;
	my $early = max(@values[ 0 .. $PERIODS * 2 / 5 - 1 ]);
	my $late = max(@values[ $PERIODS * 3 / 5 .. $#values ]);
	return ok($late > 0 && $late <= 1.3 * $early + 2 * $MB, "$name levels off")
	  || diag "$name: $early bytes early, and $late late";
}

my $readers = start_clients($standby, $SECONDS, '--client=2 --rate=0.7', 3 => $CHECK, shuffle_script(1, 'busy_k'));
soak($primary, $SECONDS * 4 / 5);

my $contents = 'SELECT count(*), sum(k::numeric * id) FROM busy';
my $committed = sql($primary, $contents);
$primary->wait_for_catchup($standby, 'replay', $primary->lsn('flush'));
$primary->stop('immediate');
$standby->promote;
is(sql($standby, $contents), $committed, 'the promoted standby has every row');
soak($standby, $SECONDS / 5);
finish_pgbench($readers, 'no reader of the standby saw a mismatch, before or after its promotion');

like($errors, qr/statement timeout/, 'statements were cancelled');
# The server words a timeout that fires between a statement's steps as a user's request.
is(join("\n", grep { !/statement timeout|due to user request|deadlock|does not fit|"extra" does not exist/ }
	  $errors =~ /(ERROR.*|FATAL.*)/g), '', 'and nothing failed in any other way');
is(sql($standby, 'SET enable_indexscan = off; SELECT count(*) - count(DISTINCT id) FROM busy'), 0,
	'no key is duplicated');

read_latencies();
print_periods();
levels_off(trees => "the trees' memory");
levels_off(backends => "the backends' private memory");
levels_off(files => "the size of the indexes' files");
sql($standby, 'DROP TABLE busy');
is(used_bytes($standby), 0, 'no shared memory has leaked');

done_testing();
