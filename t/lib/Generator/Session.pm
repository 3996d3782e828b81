# One psql, which remembers what it was sent and gives up on a statement that does not end.
#
# PostgreSQL::Test::BackgroundPsql logs every statement and result, and is too slow for so many.
package Generator::Session;

use strict;
use warnings;

use IO::Select;
use IPC::Open3;

# The server cancels a statement after `seconds`. One that ignores that gets as long again.
sub new
{
	my ($class, $node, $seconds) = @_;
	my $self = bless { seconds => $seconds, history => [] }, $class;
	$self->{pid} = open3($self->{input}, $self->{output}, undef,
		qw(psql --no-psqlrc --quiet --no-align --pset=null=NULL), $node->connstr('postgres'));
	$self->{select} = IO::Select->new($self->{output});
	$self->run("SET statement_timeout = '${seconds}s'");
	return $self;
}

# Sends the statements as one transaction. Returns their `sqlstate` and `output`, and the `count`
# of rows that the last one affected. Dies if they time out or the server goes away.
sub attempt
{
	my ($self, @statements) = @_;
	my $line = join(' \; ', @statements) . ';';
	my ($output, @status) = ('');
	push @{ $self->{history} }, $line;
	local $SIG{PIPE} = 'IGNORE';
	print { $self->{input} } "$line\n\\echo ended :SQLSTATE :ROW_COUNT\n";
	until (@status = substr($output, -40) =~ /ended (\w{5}) (\d+)\n\z/)
	{
		$self->{select}->can_read(2 * $self->{seconds}) or die "the statement outlived its timeout, and cannot be cancelled\n";
		sysread $self->{output}, $output, 65536, length $output or die "the connection was lost:\n$output\n";
	}
	die "the statement outlived its timeout\n" if $status[0] eq '57014';
	return { sqlstate => $status[0], count => $status[1], output => $output =~ s/ended \w+ \d+\n\z//r };
}

# Dies of any error. Returns the lines of each result, as an array for each.
sub run
{
	my ($self, @statements) = @_;
	my $outcome = $self->attempt(@statements);
	die "unexpected error $outcome->{sqlstate}:\n" . ($outcome->{output} =~ s/.*?(?=(psql:.*)?ERROR: )//sr)
	  if $outcome->{sqlstate} ne '00000';
	return map { my (undef, @rows) = split /\n/, $_, -1; pop @rows; \@rows } split /^\(\d+ rows?\)\n/m, $outcome->{output};
}

sub value
{
	my ($self, $query) = @_;
	return ($self->run($query))[0][0];
}

# Returns what was sent since the last call, as lines for psql.
sub take_history
{
	my ($self) = @_;
	return splice @{ $self->{history} };
}

# If a statement hangs, stop the server first.
sub quit
{
	my ($self) = @_;
	local $SIG{PIPE} = 'IGNORE';
	close $self->{input};
	waitpid $self->{pid}, 0;
	return;
}

1;
