# The work of reading a row does not grow with its old versions, whoever reads it, and how.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use StorePages;
use Test::More;

my $UPDATES = 20000;
my $primary = start_node('primary', allows_streaming => 1, settings => ['synchronous_commit = off']);
my $standby = start_standby($primary, 'standby');

# No update is HOT, as each changes an indexed column. Rows are found through that column's btree.
sub update_often
{
	my ($table, $rows, $key) = @_;
	sql($primary, qq{
		CREATE TABLE $table AS SELECT g AS id, ${key}::bigint AS k, 0 AS version FROM generate_series(1, 5000) g;
		CREATE INDEX ON $table (id, version);
		CREATE INDEX ${table}_k ON $table USING lipp (k);
		SET enable_seqscan = off; SET enable_bitmapscan = off;
		DO \$\$ BEGIN
			FOR round IN 1..$UPDATES / $rows LOOP
				UPDATE $table SET version = version + 1 WHERE id <= $rows;
				COMMIT;
			END LOOP;
		END \$\$;
		SET synchronous_commit = on;
		SELECT pg_logical_emit_message(true, 'flush', '')});
	$primary->wait_for_catchup($standby);
	return;
}

sub bitmap_entries
{
	my ($node, $query) = @_;
	return sql($node, qq{
		BEGIN; DO \$\$ BEGIN PERFORM use_scan('bitmap'); END \$\$;
		SELECT (node->'Actual Rows')::numeric::integer FROM plan_nodes('$query', 'ANALYZE') node
		WHERE node->>'Index Name' LIKE '%\\_k';
		COMMIT});
}

for my $limit ('64MB', '0')
{
	set_limit($_, $limit) for $primary, $standby;
	my $tree = $limit ? 'with a tree' : 'with no tree';

	update_often('five', 5, 'g');
	for my $kind (qw(index only bitmap))
	{
		sql($standby, q{SELECT lipp_evict('five_k'), lipp_prewarm('five_k')}) if $limit;
		my $read = buffers_for('SELECT k FROM five WHERE k = 3', $kind);
		cmp_ok((split /\n/, sql($standby, $read x 2))[1], '<=', $limit ? 8 : 30, "a standby's second $kind scan, $tree");
	}
	is(sql($standby, q{SELECT checked('SELECT k FROM five WHERE k <= 5'), lipp_verify('five_k')}), '5|', 'finds the rows');

	for my $key ('g', '(g > 500)::integer')
	{
		update_often('many', 500, $key);
		my $query = 'SELECT * FROM many WHERE k <= ' . ($key eq 'g' ? 500 : 0);
		cmp_ok(bitmap_entries($primary, $query), '<=', 5000, "entries of a bitmap scan of 500 rows by $key, $tree");
		is(sql($primary, "SELECT checked('$query', 'index bitmap')"), 500, 'which has them all');
		sql($primary, 'VACUUM many');
		index_is_right($primary, 'many', 'VACUUM removes the rest', rows => 5000);
		is(sql($primary, q{SELECT entries FROM lipp_residency('many_k')}), 5000, 'and counts right');
		sql($primary, 'DROP TABLE many');
	}
	sql($primary, 'DROP TABLE five');
}

# The primary's tree hides the old versions from the primary, but they must leave the pages too.
set_limit($primary, '64MB');
$UPDATES *= 3;
update_often('five', 5, 'g');
my $read = buffers_for('SELECT k FROM five WHERE k = 3', 'index');
cmp_ok((split /\n/, sql($standby, $read x 2))[1], '<=', 100, 'a standby with no tree, whose primary has one');
index_is_right($standby, 'five', 'is right', rows => 5000);

done_testing();
