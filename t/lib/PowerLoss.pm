# What a disk may hold after a loss of power: of each sector, any version since the last
# checkpoint, and of the WAL, only what was flushed.
package PowerLoss;

use strict;
use warnings;
use PostgreSQL::Test::Utils;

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

# Returns how far the WAL was flushed once the copies had been made.
sub copy_files
{
	my ($self) = @_;
	push @{ $self->{copies}{$_} //= [''] }, read_file($_) for @{ $self->{watched} };
	push @{ $self->{flushed} }, $self->{session}->query_safe(q{SELECT pg_current_wal_flush_lsn() - '0/0'});
	return $self->{flushed}[-1];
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

# How much WAL the disk has: what was flushed at the last copy, or up to any byte after the first.
sub random_position
{
	my @flushed = @{ shift->{flushed} };
	return rand() < 0.3 ? $flushed[-1] : $flushed[0] + int rand $flushed[-1] - $flushed[0] + 1;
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
# copies that differ. The WAL ends at `position`, which must be flushed and after the first copy, or
# else at a random one. Whatever the server does after that moment is undone.
sub strike
{
	my ($self, $position) = @_;
	$position ||= $self->random_position;
	my $made = grep { $_ <= $position } @{ $self->{flushed} };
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

# The server writes a page only after the WAL up to the page's LSN. All of the above rests on that,
# and a random loss seldom shows a page whose LSN is too old, so this compares them with the WAL.
# Runs `commands` while nothing else writes. Returns the number of pages of lipp indexes that they
# changed, and then a description of each whose LSN is not beyond the start of its last record.
sub pages_behind_their_wal
{
	my ($node, $commands) = @_;
	my $sql = sub { $node->safe_psql('postgres', @_) };
	my $start = $sql->('CHECKPOINT; SELECT pg_current_wal_insert_lsn()');
	my $end = (split /\n/, $sql->("$commands; SELECT pg_switch_wal()"))[-1];
	my ($records) = run_command([ 'pg_waldump', '--path', $node->data_dir . '/pg_wal', '--start', $start, '--end', $end ]);
	my %indexes = split /[|\n]/, $sql->('CHECKPOINT; SELECT pg_relation_filenode(index_name), pg_relation_filepath(index_name) FROM lipp_indexes');

	my (%last_record, @behind);
	for my $record (split /\n/, $records)
	{
		my ($high, $low) = $record =~ m{lsn: (\w+)/(\w+),} or next;
		while ($record =~ m{rel \d+/\d+/(\d+) blk (\d+)}g)
		{
			$last_record{ $indexes{$1} }{$2} = hex($high) << 32 | hex $low if $indexes{$1};
		}
	}
	for my $path (sort keys %last_record)
	{
		my $file = read_file($node->data_dir . "/$path");
		while (my ($block, $record) = each %{ $last_record{$path} })
		{
			# VACUUM may have cut it off since.
			next if $block * $PAGE >= length $file;
			my ($high, $low) = unpack 'L2', substr $file, $block * $PAGE, 8;
			push @behind, "block $block of $path" if ($high << 32 | $low) <= $record;
		}
	}
	return scalar(map { keys %$_ } values %last_record), @behind;
}

1;
