# What users and the environment do cannot upset the state that all connections share.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('main', settings => ['lipp.memory_limit = 100MB']);
create_table($node, 'kept', 20000);
sql($node, 'CREATE ROLE anybody LOGIN; GRANT SELECT ON kept TO anybody; GRANT pg_read_all_stats TO anybody');
my $limit = 'SELECT limit_bytes >> 20 FROM lipp_memory()';

sub overflow_lock_table
{
	return fails_with($node, 'SELECT count(pg_advisory_lock(g)) FROM generate_series(1, 1000000) g',
		'53200: out of shared memory', 'the lock table takes all spare memory');
}

# lipp needs one cache line of main shared memory, and the lock table leaves a scrap whose size
# depends on everything else. The server rounds its memory up to whole pages, so a longer
# track_activity_query_size takes from that scrap. Lengthens it until the scrap is as wanted.
my $query_size = 1024;

sub overflow_leaving
{
	my ($wants_scrap) = @_;
	for (1 .. 50)
	{
		$node->append_conf('postgresql.conf', "track_activity_query_size = $query_size");
		$node->restart;
		overflow_lock_table();
		my ($scrap, $buffer) = split /\n/,
		  sql($node, q{SELECT size FROM pg_shmem_allocations WHERE name IS NULL OR name = 'Backend Activity Buffer' ORDER BY name DESC});
		return if $wants_scrap == ($scrap >= 128);
		$query_size += int($scrap / ($buffer / $query_size)) || 1;
	}
	die 'no setting left the wanted scrap of shared memory';
}

overflow_leaving(1);
index_is_right($node, 'kept', "with a scrap left, lipp's first use works all the same", rows => 20000);
is(figure($node, 'kept_k', 'resident'), 't', 'and other connections find its tree');
overflow_leaving(0);
fails_with($node, $limit, '53200.*HINT:  Add lipp to shared_preload_libraries', 'with none, the error names the cure');

sub meddler
{
	local $ENV{PGOPTIONS} = '-c lipp.memory_limit=1MB -c client_min_messages=error';
	return $node->background_psql('postgres', extra_params => ['--username=anybody']);
}

# Until a connection has loaded the library, it shows what the postmaster has read.
sub configure_limit
{
	my ($value) = @_;
	$node->append_conf('postgresql.conf', "lipp.memory_limit = $value");
	$node->reload;
	wait_until($node, "SELECT current_setting('lipp.memory_limit') = '$value'");
	return;
}

$node->restart;
my ($first, $idle) = (meddler(), meddler());
is($first->query_safe($limit), 100, "the first user's own value does not hide the configured limit");
configure_limit('90MB');
is($idle->query_safe($limit), 90, 'nor does that of one who was idle across a reload');
is(sql($node, "SET lipp.memory_limit = '1MB'; $limit"), 90, 'nor SET');
$_->quit for $first, $idle;

$node->restart;
$node->append_conf('postgresql.conf', 'lipp.memory_limit = 80MB');
$first = meddler();
$first->query_safe($limit);
is(sql($node, $limit), 90, 'a value that was never reloaded does not stay');
$first->quit;

# The leader is inside one statement from before the reload until its worker has loaded a tree.
my ($holder, $leader) = map { $node->background_psql('postgres') } 1 .. 2;
$holder->query_safe('SELECT pg_advisory_lock(1)');
my $force = $node->pg_version < 16 ? 'force_parallel_mode' : 'debug_parallel_query';
$leader->query_until(qr/waiting/, qq{
	LOAD 'lipp'; SET $force = on; SET enable_seqscan = off;
	\\echo waiting
	DO \$\$ BEGIN PERFORM pg_advisory_lock(1); PERFORM id FROM kept WHERE k = 1; PERFORM pg_advisory_lock(2); END \$\$;
});
$holder->query_safe('SELECT pg_advisory_lock(2)');
wait_until($node, 'SELECT count(*) = 1 FROM pg_locks WHERE objid = 1 AND NOT granted');
configure_limit('70MB');
$holder->query_safe('SELECT pg_advisory_unlock(1)');
wait_until($node, 'SELECT count(*) = 1 FROM pg_locks WHERE objid = 2 AND NOT granted');
is(sql($node, "$limit; SELECT resident FROM lipp_stats('kept_k')"), "70\nt", 'a parallel worker publishes no old limit');
$_->quit for $holder, $leader;

$node->stop;
system_or_bail('pg_ctl', 'start', '-D', $node->data_dir, '-l', $node->logfile, '-o', '-c lipp.memory_limit=60MB');
$node->_update_pid(1);
sql($node, $limit);
$first = meddler();
$node->reload;
is($first->query_safe("SELECT pg_sleep(0.1) \\gset\n$limit"), 60, "the server's command line stays above the files");
$first->quit;
$node->stop;

$node->append_conf('postgresql.conf', 'shared_preload_libraries = lipp');
$node->start;
is(sql($node, q{SELECT count(*) FROM pg_shmem_allocations WHERE name = 'lipp'}), 1, 'preloading takes the memory at once');
overflow_lock_table();
index_is_right($node, 'kept', 'so lipp works', rows => 20000);

done_testing();
