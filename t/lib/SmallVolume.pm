# A server that has a small volume of its own, in a user namespace.
package SmallVolume;

use strict;
use warnings;
use Exporter 'import';
use PostgreSQL::Test::Utils;

our @EXPORT = qw(can_mount start_with_volume restart_with_volume seen_by fill_volume free_kilobytes);

sub with_volume
{
	my ($directory, $size) = @_;
	my ($user, $group) = ($>, $) + 0);
	return ('unshare', '--map-root-user', '--mount', 'sh', '-c',
		qq{mount -t tmpfs -o size=$size,mode=700 tmpfs '$directory' && exec unshare --map-user=$user --map-group=$group "\$@"}, 'sh');
}

sub can_mount
{
	return run_log([ with_volume('/dev/shm', '1m'), 'true' ]);
}

# `prepare` is a shell command that runs first, once the volume is there.
sub start_with_volume
{
	my ($node, $directory, $size, $prepare) = @_;
	system_or_bail(with_volume($directory, $size), 'sh', '-c', qq{$prepare && exec "\$@"}, 'sh',
		'pg_ctl', 'start', '-D', $node->data_dir, '-l', $node->logfile);
	$node->_update_pid(1);
	return;
}

sub restart_with_volume
{
	my ($node, $directory, $size) = @_;
	$node->stop;
	start_with_volume($node, $directory, $size, 'true');
	return;
}

# The output of a shell command that the server runs.
sub seen_by
{
	my ($node, $command) = @_;
	return $node->safe_psql('postgres',
		qq{CREATE TEMPORARY TABLE output (line text); COPY output FROM PROGRAM \$sh\$$command\$sh\$; TABLE output});
}

sub free_kilobytes
{
	my ($node, $directory) = @_;
	return seen_by($node, "df -k --output=avail '$directory' | tail -n 1") + 0;
}

# Leaves only so much of it free. Without `kilobytes`, gives back what it took.
sub fill_volume
{
	my ($node, $directory, $kilobytes) = @_;
	seen_by($node, "rm -f '$directory/filler'");
	return unless defined $kilobytes;
	seen_by($node, "cat /dev/zero > '$directory/filler' 2> /dev/null; truncate --size=-${kilobytes}KiB '$directory/filler'");
	return;
}

1;
