# Holds server processes at the pause points of a test build (src/pause.h), to make races certain.
#
#   need_pause_points();
#   my $node = start_node('main');
#   enable_pause_points($node);
#   my $session = open_session($node);
#   my $held = hold_at($session, 'some-point', 'SELECT ...');
#   ... act while it waits ...
#   release($held);
#   is(result_of($session), '...');
package PausePoints;

use strict;
use warnings;
use feature 'state';
use Exporter 'import';
use IPC::Run;
use PostgreSQL::Test::Utils;
use Test::More;
use Time::HiRes qw(sleep time);

our @EXPORT = qw(have_pause_points need_pause_points enable_pause_points open_session close_session
  send_sql result_of run_sql arm disarm wait_until_held hold_at release next_visit release_with_error fail_at count_visits visits);

sub have_pause_points
{
	state $has_them = index(slurp_file((run_command([ 'pg_config', '--pkglibdir' ]))[0] . '/lipp.so'), 'failed at pause point') >= 0;
	return $has_them;
}

# Skips the whole file on a release build. Call it before the first test.
sub need_pause_points
{
	plan skip_all => 'lipp was built without PAUSE_POINTS=1' unless have_pause_points();
	return;
}

sub folder_of
{
	my ($node) = @_;
	return $node->data_dir . '/lipp_pause';
}

# Processes that have already passed a pause point do not notice this, so call it first.
sub enable_pause_points
{
	mkdir folder_of($_) for @_;
	return;
}

# A connection that can run a command in the background. Errors are part of its output.
sub open_session
{
	my ($node, $database) = @_;
	my $session = { node => $node, input => '', output => '' };
	$session->{timer} = IPC::Run::timeout($PostgreSQL::Test::Utils::timeout_default);
	$session->{process} = IPC::Run::start(
		[ $node->installed_command('psql'), '-XAtq', '-d', $node->connstr($database // 'postgres') ],
		'<', \$session->{input}, '>&', \$session->{output}, $session->{timer});
	$session->{pid} = run_sql($session, 'SELECT pg_backend_pid()');
	return $session;
}

sub close_session
{
	for my $session (@_)
	{
		$session->{timer}->start;
		$session->{process}->finish;
	}
	return;
}

# Starts a command, and does not wait for it.
sub send_sql
{
	my ($session, $command) = @_;
	$session->{timer}->start;
	$session->{input} .= "\\echo start-of-command\n$command;\n\\echo end-of-command\n";
	$session->{process}->pump until $session->{output} =~ s/start-of-command\n//;
	return;
}

# Waits for the command that was sent, and returns what it printed.
sub result_of
{
	my ($session) = @_;
	$session->{timer}->start;
	$session->{process}->pump until $session->{output} =~ /end-of-command\n/;
	$session->{output} =~ s/^(.*?)\n?end-of-command\n//s;
	return $1;
}

sub run_sql
{
	my ($session, $command) = @_;
	send_sql($session, $command);
	return result_of($session);
}

# Arms a point once: for a session, or for whichever process of a node comes first, such as a worker.
sub arm
{
	my ($who, $point, $contents) = @_;
	my $stem = folder_of($who->{node} // $who) . "/$point";
	my $armed = { stem => $stem, file => "$stem." . ($who->{node} ? $who->{pid} : 'any') };
	$armed->{pattern} = $who->{node} ? "$armed->{file}.held" : "$stem.*.held";
	$armed->{earlier} = { map { $_ => 1 } grep { -e } glob $armed->{pattern} };
	append_to_file("$stem.new", $contents // '');
	rename "$stem.new", $armed->{file} or die "could not arm $point: $!";
	return $armed;
}

# Returns whether the point was still armed, which means that nobody came.
sub disarm
{
	my ($armed) = @_;
	return unlink $armed->{file};
}

# Returns its argument, which then has the held process's id in {pid}.
sub wait_until_held
{
	my ($armed) = @_;
	my $deadline = time + $PostgreSQL::Test::Utils::timeout_default;
	until (($armed->{held}) = grep { -e && !$armed->{earlier}{$_} } glob $armed->{pattern})
	{
		die "nobody came to $armed->{file}" if time > $deadline;
		sleep 0.002;
	}
	($armed->{pid}) = $armed->{held} =~ /(\d+)\.held$/;
	return $armed;
}

# Starts a command, and returns once it waits at the point.
sub hold_at
{
	my ($session, $point, $command) = @_;
	my $armed = arm($session, $point);
	send_sql($session, $command);
	return wait_until_held($armed);
}

sub release
{
	unlink $_->{held} or die "nobody is held at $_->{file}" for @_;
	return;
}

# Lets a held process go on, and returns once it is held at the same point again.
sub next_visit
{
	my ($held) = @_;
	my $own = "$held->{stem}.$held->{pid}";
	append_to_file($own, '');
	release($held);
	return wait_until_held({ stem => $held->{stem}, file => $own, pattern => "$own.held", earlier => {} });
}

sub release_with_error
{
	my ($held) = @_;
	append_to_file($held->{held}, 'error');
	return;
}

# The next visit fails with 'failed at pause point', and does not wait.
sub fail_at
{
	my ($who, $point) = @_;
	return arm($who, $point, 'error');
}

# Starts counting all processes' visits to a point, from zero.
sub count_visits
{
	my ($node, $point) = @_;
	unlink folder_of($node) . "/$point.count";
	append_to_file(folder_of($node) . "/$point.count", '');
	return;
}

sub visits
{
	my ($node, $point) = @_;
	return (stat folder_of($node) . "/$point.count")[7];
}

1;
