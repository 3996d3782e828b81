# Where the library is preloaded, trees that were resident come back after a restart.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('main', settings => ['shared_preload_libraries = lipp']);
sql($node, 'CREATE DATABASE other; CREATE DATABASE doomed');
for my $database (qw(other doomed))
{
	install_checks($node, $database);
	sql($node, 'CREATE TABLE far AS SELECT 1 AS k; CREATE INDEX far_k ON far USING lipp (k)', $database);
}
create_table($node, $_, 5000) for qw(warm cold);
sql($node, q{SELECT lipp_evict('cold_k'); DROP DATABASE doomed});

sub trees_come_back
{
	my ($name) = @_;
	wait_until($node, 'SELECT trees = 2 FROM lipp_memory()');
	is(sql($node, 'SELECT table_name FROM lipp_indexes WHERE resident'), 'warm', "$name: the resident tree is back");
	is(sql($node, 'SELECT resident FROM lipp_indexes', 'other'), 't', "$name: in another database too");
	return;
}

$node->restart;
trees_come_back('restart');
$node->stop('immediate');
$node->start;
trees_come_back('crash');

$node->stop;
append_to_file($node->data_dir . '/lipp_resident', pack('L*', 999999, 1, 5, 999999, 5, 1259) . 'odd');
$node->start;
trees_come_back('nonsense in the list');
index_is_right($node, 'warm', 'the tree is right', rows => 5000);

done_testing();
