# What a disk may hold after a loss of power: of each sector, any version since the last
# checkpoint, and of the WAL, only what was flushed.
package PowerLoss;

use strict;
use warnings;

my $SECTOR = 512;
my $PAGE = 8192;

sub read_file
{
	my ($path) = @_;
	open my $file, '<:raw', $path or return '';
	defined sysread $file, my $contents, -s $file or die "could not read $path: $!";
	return $contents;
}

sub write_file
{
	my ($path, $contents) = @_;
	open my $file, '>:raw', $path or die "could not open $path: $!";
	syswrite($file, $contents) == length $contents or die "could not write $path: $!";
	close $file or die "could not write $path: $!";
	return;
}

sub files
{
	my ($self) = @_;
	return map { glob "$self->{data}/$_/[0-9]*" } 'global', 'pg_xact', $self->{database};
}

# Makes a checkpoint, which must be the last. `session` is a background psql. The files of the
# relations whose names match `pattern` are copied again and again; all others lose every write.
sub begin
{
	my ($class, $node, $session, $pattern) = @_;
	my ($segment_bytes, @paths) = split /\n/, $session->query_safe(qq{
		CHECKPOINT;
		SELECT pg_size_bytes(current_setting('wal_segment_size'));
		SELECT pg_relation_filepath(oid) FROM pg_class WHERE relname ~ '$pattern'});
	my $self = bless {
		node => $node,
		begun => time,
		session => $session,
		data => $node->data_dir,
		segment_bytes => $segment_bytes,
		database => $paths[0] =~ s{/\d+$}{}r,
		watched => [ map { ($_, "${_}_fsm", "${_}_vm") } map { $node->data_dir . "/$_" } @paths ]
	}, $class;
	$self->{copies}{$_} = [ read_file($_) ] for $self->files;
	return $self;
}

sub copy_files
{
	my ($self) = @_;
	push @{ $self->{copies}{$_} //= [''] }, read_file($_) for @{ $self->{watched} };
	push @{ $self->{flushed} }, $self->{session}->query_safe(q{SELECT pg_current_wal_flush_lsn() - '0/0'});
	return;
}

# A sector that a copy does not reach was never written, and reads as zeroes.
sub piece_of
{
	my ($copy, $offset, $bytes) = @_;
	return pack "a$bytes", $offset < length $$copy ? substr $$copy, $offset, $bytes : '';
}

# Half of the pages are torn. The others are whole, so no check can tell that they are old or new.
sub mix
{
	my ($copies) = @_;
	my $any = sub { \$copies->[ rand @$copies ] };
	my $length = length ${ $any->() };
	my $mixed = '';
	while (length $mixed < $length)
	{
		my $bytes = rand() < 0.5 ? $PAGE : $SECTOR;
		$mixed .= piece_of($any->(), length $mixed, $bytes) for 1 .. $PAGE / $bytes;
	}
	return substr $mixed, 0, $length;
}

# Either just after the last copy, or at any byte of WAL that was flushed after an earlier one.
# Returns the number of copies before that moment, and the WAL that the disk has.
sub choose_moment
{
	my @flushed = @{ shift->{flushed} };
	return (scalar @flushed, $flushed[-1]) if rand() < 0.3;
	my $position = $flushed[0] + int rand $flushed[-1] - $flushed[0] + 1;
	return (scalar(grep { $_ <= $position } @flushed), $position);
}

sub cut_wal
{
	my ($self, $position) = @_;
	my $segment = $self->{segment_bytes};
	my $last_file = sprintf '%08X%08X%08X', 1, $position >> 32, ($position % 2**32) / $segment;
	my $directory = "$self->{data}/pg_wal";
	unlink grep { $_ gt "$directory/$last_file" } glob "$directory/0*";
	return unless -e "$directory/$last_file";
	truncate("$directory/$last_file", $_) or die "could not cut the WAL: $!" for $position % $segment, $segment;
	return;
}

# Stops the server, and leaves its files as a disk might. Returns how many files were mixed from
# copies that differ. Whatever the server does after the chosen moment is undone.
sub strike
{
	my ($self) = @_;
	my ($made, $position) = $self->choose_moment;
	splice @$_, 1 + $made for grep { @$_ > 1 } values %{ $self->{copies} };
	$self->{session}->quit;
	$self->{node}->stop('immediate');
	$self->cut_wal($position);

	my $mixed = 0;
	for my $path ($self->files)
	{
		my $copies = $self->{copies}{$path};
		if (!$copies)
		{
			unlink $path or die "could not remove $path: $!";
		}
		elsif (grep { $_ ne $copies->[0] } @$copies[ 1 .. $#$copies ])
		{
			write_file($path, mix($copies));
			$mixed++;
		}
		elsif ((stat $path)[9] >= $self->{begun} - 1)
		{
			write_file($path, $copies->[0]);
		}
	}
	return $mixed;
}

1;
