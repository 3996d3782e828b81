# The default of lipp.memory_limit, in a server that sees made-up control groups.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my @in_container = ('unshare', '--map-current-user', '--keep-caps', '--mount', 'sh', '-ec');
my $hide = 'mount -t tmpfs tmpfs /sys/fs/cgroup; mount -t tmpfs tmpfs /proc';
plan skip_all => 'this user cannot have private mounts' unless run_log([ @in_container, $hide ]);

my $node = start_node('main');
my ($ram_kb) = slurp_file('/proc/meminfo') =~ /MemTotal: *(\d+)/;

# Without /proc, a program whose libraries lie beside it has to be told where it is.
$ENV{LD_ORIGIN_PATH} = $node->config_data('--bindir');

# `groups` is /proc/self/cgroup, and `files` are under /sys/fs/cgroup.
sub default_megabytes
{
	my ($groups, %files) = @_;
	my @setup = ($hide, "mkdir /proc/self; printf '$groups' >/proc/self/cgroup",
		map { "mkdir -p \$(dirname /sys/fs/cgroup/$_); echo $files{$_} >/sys/fs/cgroup/$_" } keys %files);
	$node->stop;
	system_or_bail(@in_container, join('; ', @setup, 'exec "$@"'), 'sh',
		'pg_ctl', 'start', '-D', $node->data_dir, '-l', $node->logfile);
	$node->_update_pid(1);
	return sql($node, 'SELECT limit_bytes >> 20 FROM lipp_memory()');
}

is(default_megabytes('0::/a\n', 'a/memory.max' => 'max'), $ram_kb >> 12, 'without a limit, it is a quarter of RAM');
is(default_megabytes('0::/a/b/c\n', 'a/memory.max' => 800 << 20, 'a/b/memory.max' => 400 << 20, 'a/b/c/memory.max' => 'max'),
	100, 'with one, a quarter of the least of all groups above');
is(default_megabytes('nonsense\n5:cpu:/\n4:memory:/docker/unseen\n0::/\n', 'memory/memory.limit_in_bytes' => 200 << 20),
	50, 'also in version 1, where a container sees its group at the top');

done_testing();
