# A damaged index file gives the right rows, or an error that names the index and the cure.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Shrinking;
use StorePages;
use Test::More;

seed_random();
my $PAGE = 8192;
my $MUTANTS = 150;
# From 18, core's own checksums would by default find the damage first.
my $node = start_node('main', extra => [ postgres_major() >= 18 ? '--no-data-checksums' : () ]);

sub overwrite
{
	my ($file, $offset, $bytes) = @_;
	open my $handle, '+<:raw', $file or die "$file: $!";
	seek $handle, $offset, 0;
	print $handle $bytes;
	close $handle or die "$file: $!";
	return;
}

sub random_bytes
{
	return pack 'C*', map { rand 256 } 1 .. $_[0];
}

sub copy_page
{
	my ($file, $from, $to) = @_;
	return overwrite($file, $to * $PAGE, substr slurp_file($file), $from * $PAGE, $PAGE);
}

# Block 0 is the metapage, 2 to 5 are the run, and 1, 6 and 7 the log. Contents begin at byte 24.
my %cases = (
	magic => [ 'magic number', sub { overwrite($_[0], 24, 'JUNK') } ],
	version => [ 'format version', sub { overwrite($_[0], 28, pack 'L', 99) } ],
	counters => [ 'checksum', sub { overwrite($_[0], 40, "\xff" x 8) } ],
	emptied => [ 'truncated', sub { truncate $_[0], 0 } ],
	truncated => [ 'truncated', sub { truncate $_[0], 4 * $PAGE + 100 } ],
	zeroed => [ 'expected page', sub { overwrite($_[0], 3 * $PAGE, "\0" x $PAGE) } ],
	nonsense => [ 'invalid page', sub { overwrite($_[0], 3 * $PAGE, "\xab" x $PAGE) } ],
	run_entry => [ 'checksum', sub { overwrite($_[0], 2 * $PAGE + 1000, 'x') } ],
	log_record => [ 'checksum', sub { overwrite($_[0], 1 * $PAGE + 1000, 'x') } ],
	last_page => [ 'log record', sub { overwrite($_[0], 7 * $PAGE + 64, 'x') } ],
	misplaced => [ 'expected page', sub { copy_page($_[0], 2, 3) } ],
	circle => [ 'page of the log', sub { overwrite($_[0], 6 * $PAGE + 52, pack 'L', 1) } ]);

sub mutate
{
	my ($file) = @_;
	my $pages = (-s $file) / $PAGE;
	my $start = $PAGE * int rand $pages;
	return pick(
		sub { overwrite($file, $start + int rand 128, random_bytes(1)) },
		sub { overwrite($file, $start + 4 * int rand 32, pack 'L', pick(0, 1, 6, 0x7fffffff, 0xffffffff)) },
		sub { overwrite($file, $start + int rand $PAGE - 64, random_bytes(1 + int rand 64)) },
		sub { copy_page($file, int rand $pages, $start / $PAGE) })->();
}

my @mutants = map { "mutant_$_" } 1 .. $MUTANTS;
my @tables = (sort(keys %cases), @mutants);
my %file = map { split /\|/ } split /\n/, sql($node, join '', map {
	qq{CREATE TABLE $_ AS SELECT g AS id, scrambled(g) AS k FROM generate_series(1, 2200) g;
	CREATE INDEX ${_}_k ON $_ USING lipp (k);
	INSERT INTO $_ SELECT g, g FROM generate_series(1, 1000) g;
	DELETE FROM $_ WHERE id <= 50;
	VACUUM $_;
	DELETE FROM $_ WHERE id <= 100;
	SELECT '$_', current_setting('data_directory') || '/' || pg_relation_filepath('${_}_k');}
} @tables);

$node->stop;
$cases{$_}[1]->($file{$_}) for keys %cases;
mutate($file{$_}) for @mutants;
$node->start;

for my $limit ('0', '1GB')
{
	set_limit($node, $limit);
	fails_with($node, "SELECT checked('SELECT k FROM $_ WHERE k IS NOT NULL')",
		qq{XX00[12]: (?=.*$cases{$_}[0]).*"${_}_k" is corrupted.*HINT:  Please REINDEX}, "$_, with a limit of $limit")
	  for sort keys %cases;
}

sub complaints
{
	my ($script) = @_;
	my (undef, undef, $errors) = $node->psql('postgres', "\\set VERBOSITY verbose\n$script", on_error_stop => 0);
	return $errors =~ /((?:ERROR|FATAL|PANIC|error): .*)/g;
}

# The last page's records carry only a short check, so lipp_verify is the judge of what passes.
for my $limit ('0', '1GB')
{
	set_limit($node, $limit);
	my @errors = complaints(join '', map {
		qq{SELECT checked('SELECT k FROM $_ WHERE k IS NOT NULL') FROM lipp_verify('${_}_k');
		SET enable_seqscan = off; SELECT count(*) FROM $_ WHERE k > 0; SELECT max(k) FROM $_;}
	} @mutants);
	cmp_ok(scalar @errors, '>', $MUTANTS / 2, "most mutations are noticed, with a limit of $limit");
	is(join("\n", grep { !/^ERROR:  XX00[12]/ } @errors), '', 'and the rest change no answer');
}
is(join("\n", grep { !/^ERROR:  XX00[12]/ } complaints(join '', map {
			"INSERT INTO $_ SELECT 0, g FROM generate_series(1, 1200) g; VACUUM $_;\n" } @tables)),
	'', 'writes and VACUUM fail in no other way');

# Several runs, one with marks. These faults have their checksums mended, as a bug would leave them.
sub crc32c
{
	my ($crc, $bytes) = @_;
	for my $byte (unpack 'C*', $bytes)
	{
		$crc ^= $byte;
		$crc = $crc >> 1 ^ ($crc & 1 ? 0x82F63B78 : 0) for 1 .. 8;
	}
	return $crc;
}

sub change_and_mend
{
	my ($file, $block, $change) = @_;
	my $page = substr slurp_file($file), $block * $PAGE, $PAGE;
	my ($checksum_at, $start) = $block == 0 ? (32, 36) : (60, 64);
	$change->() for $page;
	substr $page, $checksum_at, 4, pack 'L', crc32c(0x4C495050, substr $page, $start, unpack('x12 S', $page) - $start);
	return overwrite($file, $block * $PAGE, $page);
}

# The first run's leaves begin at block 2, and the first of them is all marked. The list of runs is at byte 680.
# A leaf has its count at byte 64, its least key at 72, its fields' shifts and widths at 88, and its marks at 96.
my %subtle = (
	unmarked => [ 'scans pass over', 2, sub { vec($_, 96, 8) &= ~1 } ],
	marked => [ 'count of removed', 6, sub { vec($_, 96, 8) |= 1 } ],
	too_many => [ 'their description', 6, sub { substr $_, 64, 8, pack 'Q', 4000 } ],
	too_wide => [ 'their description', 6, sub { vec($_, 89, 8) = 200 } ],
	spare_bits => [ 'their description', 6, sub { vec($_, 90, 8) = 3 } ],
	disorder => [ 'out of order', 6, sub { substr $_, 72, 8, pack 'Q', unpack('x72 Q', $_) - 10 } ],
	astray => [ 'goes astray', 10, sub { substr $_, 64 + 24 * 4, 16, substr $_, 64 + 24 * 5, 16 } ],
	bounds => [ 'outside the bounds', 0, sub { substr $_, 680 + 56 + 24, 8, "\0" x 8 } ],
	miscounted => [ 'count of entries', 0, sub { substr $_, 680, 8, pack 'Q', 20001 } ],
	lost_run => [ 'missing from', 0, sub { substr $_, 116, 4, pack 'L', 1; substr $_, 12, 2, pack 'S', 680 + 56 } ],
	no_such_merge => [ 'contradict', 0, sub { substr $_, 680 + 40, 4, pack 'L', 2 } ],
	idle_merge => [ 'contradict', 0, sub { substr $_, 128, 56, substr $_, 680 + 56, 56 } ]);
for my $table (sort keys %subtle)
{
	sql($node, qq{
		CREATE TABLE $table AS SELECT g AS id, g::bigint AS k FROM generate_series(1, 20000) g;
		CREATE INDEX ${table}_k ON $table USING lipp (k);
		INSERT INTO $table SELECT g, g FROM generate_series(20001, 23000) g;
		DELETE FROM $table WHERE id <= 3000;
		VACUUM $table});
	$file{$table} = file_of($node, "${table}_k");
}
is(join(' ', map { "$_->{entries}-$_->{removed}" } @{ metapage($node, 'marked_k')->{runs} }), '20000-3000 3000-0', 'there are two runs');
$node->stop;
change_and_mend($file{$_}, @{ $subtle{$_} }[ 1, 2 ]) for keys %subtle;
$node->start;
fails_with($node, "SELECT lipp_verify('${_}_k')", "XX002.*$subtle{$_}[0]", "lipp_verify finds $_") for sort keys %subtle;

# The metapage names the log's first page at byte 96, and its last at 100. Shrinking must not take the pages between for unused.
create_bloated($node, 'late_log');
sql($node, 'VACUUM (TRUNCATE off) late_log');
my $bloated = file_of($node, 'late_log_wide');
$node->stop;
change_and_mend($bloated, 0, sub { substr $_, 96, 4, substr $_, 100, 4 });
$node->start;
fails_with($node, 'VACUUM late_log', 'XX002.*expected page of the log', 'VACUUM does not shrink a file whose log begins at the wrong page');

sql($node, join '', map { "REINDEX INDEX ${_}_k;" } @tables, keys %subtle);
index_is_right($node, $_, "REINDEX mends $_") for sort keys %cases;

done_testing();
