# The memory of dropped, truncated, rebuilt and evicted indexes goes back without a restart.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

use List::Util 'sum0';

# Segments are then files in the data directory, whose blocks can be counted.
my $node = start_node('main', settings => ['dynamic_shared_memory_type = mmap']);

sub segment_bytes
{
	return sum0 map { 512 * (stat)[12] } glob $node->data_dir . '/pg_dynshmem/*';
}

create_table($node, 'looped', 100000);
my $one_tree = used_bytes($node);
sql($node, 'CREATE DATABASE model');
install_checks($node, 'model');
sql($node, 'CREATE TABLE big AS SELECT generate_series(1, 100000) k; CREATE INDEX big_k ON big USING lipp (k)', 'model');
sql($node, q{SELECT lipp_evict('big_k')}, 'model');

my %loops = (
	'REINDEX' => 'REINDEX INDEX looped_k;',
	'TRUNCATE' => 'TRUNCATE looped; INSERT INTO looped SELECT g, scrambled(g) FROM generate_series(1, 100000) g;'
	  . q{SELECT lipp_evict('looped_k'), lipp_prewarm('looped_k');},
	'DROP INDEX' => 'DROP INDEX looped_k; CREATE INDEX looped_k ON looped USING lipp (k);',
	'DROP DATABASE' => qq{CREATE DATABASE copy TEMPLATE model;\n\\c copy\nSELECT lipp_prewarm('big_k');\n}
	  . "\\c postgres\nDROP DATABASE copy;\n");
for my $name (sort keys %loops)
{
	sql($node, $loops{$name} x 10);
	is(used_bytes($node), figure($node, 'looped_k', 'memory_bytes'), "$name in a loop leaves one tree");
}
cmp_ok(segment_bytes(), '<', 8 * $one_tree, 'the segments did not grow with the loops');

my @idle = map { $node->background_psql('postgres') } 1 .. 3;
create_table($node, 'large', 1000000);
$_->query_safe(q{SELECT lipp_verify('looped_k'); SELECT count(*) FROM large WHERE k = 1}) for @idle;
my $full = segment_bytes();
for (1 .. 3)
{
	sql($node, q{SELECT lipp_evict('large_k'), lipp_prewarm('large_k')});
}
cmp_ok(segment_bytes(), '<', 1.2 * $full, 'what idle connections have mapped is used again');

# This connection never loads the library, and nothing asks lipp to tidy up.
sql($node, 'DROP TABLE large, looped');
my $tries = 0;
sleep 1 until segment_bytes() < $full / 10 || ++$tries > 60;
cmp_ok(segment_bytes(), '<', $full / 10, 'a dropped index gives its pages back to the system');
is(used_bytes($node), 0, 'and nothing is counted');
$_->quit for @idle;

done_testing();
