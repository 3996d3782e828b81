# Different indexes that have the same OID, identity or path never share a tree.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('main', settings => ['allow_in_place_tablespaces = on']);
sql($node, 'CREATE DATABASE model; CREATE TABLESPACE away LOCATION \'\'');
install_checks($node, 'model');
sql($node, q{
	CREATE TABLE cloned AS SELECT g AS id, scrambled(g) AS k FROM generate_series(1, 1000) g;
	CREATE INDEX cloned_k ON cloned USING lipp (k)}, 'model');

sub rows_are
{
	my ($database, $rows, $name) = @_;
	return index_is_right($node, 'cloned', $name, database => $database, rows => $rows);
}

sub add_rows
{
	my ($database, $count) = @_;
	return sql($node, "INSERT INTO cloned SELECT g, g FROM generate_series(1, $count) g", $database);
}

sql($node, 'CREATE DATABASE one TEMPLATE model OID 50000; CREATE DATABASE two TEMPLATE model STRATEGY file_copy');
rows_are($_, 1000, "clone $_ starts alike") for qw(one two);
add_rows('one', 10);
add_rows('two', 20);
rows_are('one', 1010, 'one clone has its own rows');
rows_are('two', 1020, 'and so has the other');

my $make_again = 'DROP DATABASE one; CREATE DATABASE one TEMPLATE model OID 50000';
sql($node, $make_again);
rows_are('one', 1000, 'a database that is made again has only the rows of its template');

# Scans hide dead rows in the tree alone, so here the two logs are equal.
sql($node, 'DELETE FROM cloned WHERE id > 1', 'one');
rows_are('one', 1, 'rows are deleted and hidden');
sql($node, $make_again);
rows_are('one', 1000, 'they are back in the next database of that OID');

sql($node, 'ALTER INDEX cloned_k SET TABLESPACE away', 'two');
add_rows('two', 1);
sql($node, 'ALTER INDEX cloned_k SET TABLESPACE pg_default', 'two');
rows_are('two', 1021, 'an index moves away, is written, and moves back');

sql($node, 'ALTER DATABASE two SET TABLESPACE away');
add_rows('two', 1);
sql($node, 'DELETE FROM cloned WHERE id > 500; VACUUM cloned', 'two');
sql($node, 'ALTER DATABASE two SET TABLESPACE pg_default');
rows_are('two', 522, 'so does its database');

done_testing();
