# An index that cannot fit the limit is priced by its pages, also before any load has been tried.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('main', settings => ['max_parallel_workers_per_gather = 0']);
create_table($node, 'large', 200000);
create_table($node, 'small', 10000);
sql($node, q{
	CREATE INDEX large_btree ON large (k);
	CREATE INDEX small_btree ON small (k);
	CREATE TABLE wanted AS SELECT scrambled(g) AS k FROM generate_series(1, 10000) g;
	VACUUM ANALYZE});

sub plans
{
	return sql($node, q{
		SELECT plan_of('SELECT * FROM large WHERE k = 5'), plan_of('SELECT * FROM small WHERE k = 5');
		BEGIN;
		DROP INDEX large_btree;
		SELECT plan_of('SELECT count(*) FROM wanted JOIN large USING (k)') ~ 'large_k';
		ROLLBACK});
}

$node->restart;
is(plans(), "Index Scan large_k|Index Scan small_k\nt", 'trees that will fit win the probes, and a join');
set_limit($node, '2MB');
$node->restart;
is(plans(), "Index Scan large_btree|Index Scan small_k\nf", 'one that will not loses both, straight after a restart');
sql($node, q{BEGIN; DROP INDEX large_btree; SELECT checked('SELECT k FROM large WHERE k = 5'); ROLLBACK});
is(plans(), "Index Scan large_btree|Index Scan small_k\nf", 'and after it has been used');

done_testing();
