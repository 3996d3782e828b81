# However much has been written since the last VACUUM, an index with no tree stays close to btree.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use StorePages;
use Test::More;

use List::Util 'max';

seed_random();
my $primary = start_node('primary', allows_streaming => 1, settings => [ 'shared_buffers = 128MB', 'full_page_writes = off' ]);
my $standby = start_standby($primary, 'standby');
set_limit($standby, '0');

sub lookup
{
	my ($table, $id) = @_;
	return buffers_for("SELECT id FROM $table WHERE k = scrambled($id)", 'index');
}

sub insert
{
	my ($table, $first, $last) = @_;
	return "INSERT INTO $table SELECT g, scrambled(g) FROM generate_series($first, $last) g;";
}

# With a tree, writers fold and merge as little as they can.
create_table($primary, 'lazy', 1);
my $wal = sql($primary, 'SELECT pg_current_wal_insert_lsn()');
sql($primary, 'CREATE UNIQUE INDEX lazy_id ON lazy USING lipp (id);' . insert('lazy', 2, 800000));
my $wal_end = sql($primary, 'SELECT pg_current_wal_flush_lsn()');
my %wal_of = map {
	my $relation = sql($primary, qq{
		SELECT concat_ws('/', dattablespace, oid, pg_relation_filenode('$_')) FROM pg_database WHERE datname = 'postgres'});
	my ($table) = run_command([ 'pg_waldump', '--stats', "--relation=$relation", '-p', $primary->data_dir, '-s', $wal, '-e', $wal_end ]);
	$_ => ($table =~ /^Total .* (\d+) \[100%\]$/m)[0] / 800000
} qw(lazy_id lazy_k);
cmp_ok($wal_of{lazy_id}, '<', 120, 'bytes of WAL for an insert of its own');
cmp_ok($wal_of{lazy_k}, '<', 60, 'and for one of a batch');
cmp_ok(figure($primary, 'lazy_k', 'tail_records'), '<', 66000, 'the log stays short');

$primary->wait_for_catchup($standby);
my @buffers = split /\n/, sql($standby, join '', map { lookup('lazy', 1000 * $_) } 1 .. 6);
cmp_ok($buffers[0], '<=', 200, "a standby reads the primary's log once");
cmp_ok(max(@buffers[ 2 .. 5 ]), '<=', 50, 'and after that, little more than each run');
index_is_right($standby, 'lazy', 'and is right', rows => 800000);

set_limit($primary, '0');
sql($primary, lookup('lazy', 1));
wait_until($primary, q{SELECT tail_records = 0 FROM lipp_stats('lazy_k')});
wait_until($primary, q{SELECT count(*) = 0 FROM pg_stat_activity WHERE backend_type = 'lipp loader'});
cmp_ok(sql($primary, lookup('lazy', 2)), '<=', 25, 'a lookup has the store of a lost tree put in order');
sql($primary, 'DROP TABLE lazy');

# The samples fall at all stages of folds and merges. Each is a connection's first lookup.
create_table($primary, 'eager', 100000);
@buffers = map {
	sql($primary, insert('eager', 100001 + $_ * 23017, 100000 + ($_ + 1) * 23017) . lookup('eager', 1 + int rand 100000))
} 0 .. 24;
cmp_ok(max(@buffers), '<=', 50, 'buffers of a lookup while rows are added');
index_is_right($primary, 'eager', 'which are all there', rows => 100000 + 25 * 23017);

sql($primary, 'CREATE TABLE single (id bigint, k bigint); CREATE UNIQUE INDEX single_k ON single USING lipp (k)');
my @costs = map { index_buffers_for($primary, 'single_k', insert('single', $_ * 30000, $_ * 30000 + 29999)) } 0 .. 3;
cmp_ok(max(@costs) / 30000, '<=', 30, 'buffers of a unique insert');
cmp_ok($costs[3], '<', 1.5 * $costs[1], 'hardly grow with the rows before it');
fails_with($primary, "INSERT INTO single VALUES (0, scrambled($_))", '23505', "row $_ is still unique") for 0, 70000, 119999;

sql($primary, 'CREATE TABLE queue AS SELECT g AS id, g::bigint AS k FROM generate_series(1, 300000) g;'
	  . 'CREATE INDEX queue_k ON queue USING lipp (k); DELETE FROM queue WHERE k <= 50000; VACUUM queue');
cmp_ok(sql($primary, buffers_for('SELECT k FROM queue ORDER BY k LIMIT 1', 'only')), '<=', 25,
	"a queue's head is found without passing what was removed");
sql($primary, 'DELETE FROM queue WHERE k > 295000 OR k BETWEEN 50101 AND 52000; VACUUM queue');
sql($primary, 'DELETE FROM queue WHERE k BETWEEN 60001 AND 70000');
my $past_dead_rows = buffers_for('SELECT k FROM queue WHERE k > 60000 ORDER BY k LIMIT 1', 'index');
sql($primary, $past_dead_rows x 2);
wait_until($primary, q{SELECT checked('SELECT k FROM queue WHERE k = 1', 'index') = 0 AND tail_records < 4064 FROM lipp_stats('queue_k')});
cmp_ok(sql($primary, $past_dead_rows), '<=', 30, 'scans remove the dead rows that VACUUM has not seen');
is(sql($primary, q{SELECT checked('SELECT k FROM queue WHERE k > 49000 ORDER BY k DESC', 'only'), lipp_verify('queue_k')}),
	'233100|', 'gaps in the middle and at the end lose no row');
is(sql($primary, q{SELECT checked('SELECT k FROM queue WHERE k < 50100 ORDER BY k', 'only'),
		checked('SELECT k FROM queue WHERE k < 50100 ORDER BY k DESC', 'only')}),
	'99|99', 'from either side');

done_testing();
