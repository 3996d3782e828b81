# lipp_verify catches damage to the tree, to the pages, and between the index and its table.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

use File::Copy 'copy';

# Segments are then files in the data directory, which the test can write to.
my $node = start_node('main', settings => ['dynamic_shared_memory_type = mmap']);

sub verify_finds
{
	my ($index, $fault, $name) = @_;
	return fails_with($node, "SELECT lipp_verify('$index')", qq{XX002: index "$index" is corrupted.*$fault}, $name);
}

sub word_of
{
	return pack 'Q', $_[0] + (1 << 63);
}

# Overwrites the tree's entry for a key, from `offset` on.
sub damage_entry
{
	my ($key, $offset, $bytes) = @_;
	my $found = 0;
	for my $file (glob $node->data_dir . '/pg_dynshmem/*')
	{
		my $contents = slurp_file($file);
		open my $handle, '+<:raw', $file or die "$file: $!";
		for (my $at = 0; ($at = index $contents, word_of($key), $at) >= 0; $at++, $found++)
		{
			sysseek $handle, $at + $offset, 0;
			syswrite $handle, $bytes;
		}
		close $handle;
	}
	$found or die "key $key is not in the tree";
	return;
}

sql($node, q{
	CREATE TABLE spaced AS SELECT g AS id, g * 1000003::bigint AS k FROM generate_series(1, 5000) g;
	CREATE INDEX spaced_k ON spaced USING lipp (k);
	DELETE FROM spaced WHERE id = 3000});
my %damage = (
	'In the tree' => [ 1000 * 1000003, 0, word_of(7) ],
	'is missing from the tree' => [ 2000 * 1000003, 10, "\x63" ],
	q{has an entry in the tree that the index's pages lack} => [ 3000 * 1000003, 10, "\x63" ]);
for my $fault (sort keys %damage)
{
	is(sql($node, q{SELECT lipp_verify('spaced_k')}), '', 'a fresh tree is sound');
	damage_entry(@{ $damage{$fault} });
	verify_finds('spaced_k', $fault, "damaged tree: $fault");
	sql($node, q{SELECT lipp_evict('spaced_k')});
}

my $file = $node->data_dir . '/' . sql($node, q{SELECT pg_relation_filepath('spaced_k')});
my $earlier = PostgreSQL::Test::Utils::tempdir() . '/index';
sql($node, 'CHECKPOINT');
copy($file, $earlier) or die $!;
my $row = sql($node, 'INSERT INTO spaced VALUES (0, 0) RETURNING ctid');
$node->stop;
copy($earlier, $file) or die $!;
$node->start;
verify_finds('spaced_k', qq{Row \Q$row\E is missing from the index's pages}, 'a lost write');

sql($node, q{
	CREATE FUNCTION shifted(k bigint) RETURNS bigint IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN k; END';
	CREATE INDEX spaced_shifted ON spaced USING lipp (public.shifted(k));
	CREATE OR REPLACE FUNCTION shifted(k bigint) RETURNS bigint IMMUTABLE LANGUAGE plpgsql
		AS 'BEGIN RETURN k + (k = 5000015)::integer; END'});
verify_finds('spaced_shifted', 'Row \(0,5\) is missing', 'a row under another key');
set_limit($node, '0');
verify_finds('spaced_shifted', 'Row \(0,5\) is missing', 'also without a tree');

done_testing();
