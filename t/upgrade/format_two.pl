# An index in format 2, release 1.1's, with marks and a merge under way, through an upgrade with a standby.
use strict;
use warnings;
use LippBuilds;
use LippTest;
use PostgreSQL::Test::Utils;
use Shrinking;
use StorePages;
use Test::More;

my $released = released_build('1.1') // plan skip_all => 'the checkout has no history to build release 1.1 from';
my $primary = start_node_with($released, 'primary', allows_streaming => 1);

create_table($primary, 'marked', 120000);
create_table($primary, 'merging', 30000);

# Each step of the merge reads 8,192 entries, and those that are left fill exactly 97 leaves.
sql($primary, widest_index('merging') . q{;
	CREATE EXTENSION pageinspect;
	DELETE FROM marked WHERE id % 20 = 0;
	VACUUM marked;
	DELETE FROM merging WHERE id IN (
		SELECT id FROM (SELECT id, (row_number() OVER (ORDER BY id % 7, id) - 1) % 8192 AS place FROM merging) step
		WHERE place % 4 = 0 OR place % 4 = 1 AND place < 4 * 33)});
my $vacuum = start_pgbench($primary, '--transactions=1',
	1 => "SET vacuum_cost_delay = 10;\nSET vacuum_cost_limit = 200;\nVACUUM (PARALLEL 0) merging;");

# The release's metapage has the entries that its first merge has copied at byte 472.
my $is_merging = q{substr(get_raw_page('merging_wide', 0), 473, 8) <> int8send(0)};
sql($primary, qq{
	SET statement_timeout = '${PostgreSQL::Test::Utils::timeout_default}s';
	DO \$\$ BEGIN
		WHILE NOT $is_merging LOOP PERFORM pg_sleep(0.002); END LOOP;
		PERFORM pg_cancel_backend(pid) FROM pg_stat_activity WHERE application_name = 'pgbench';
	END \$\$});
$vacuum->{process}->finish;
is(sql($primary, "SELECT $is_merging"), 't', 'the release leaves a merge unfinished');
my $full_leaves = unpack('Q', pack 'H*', sql($primary, q{SELECT encode(substr(get_raw_page('merging_wide', 0), 473, 8), 'hex')})) / 63;
my $standby = start_standby($primary, 'standby', 'shared_preload_libraries = lipp');
$primary->wait_for_catchup($standby);

# The standby has loaded the release's library for good.
install_build($primary, current_build());
$primary->restart;
index_is_right($primary, 'marked', "today's library reads its runs", rows => 114000);
is(metapage($primary, 'marked_k')->{version}, 2, 'and leaves them as they are');
index_is_right($standby, 'marked', 'so the standby still reads them too', rows => 114000);

my $plain_pages = pages_of($primary, 'marked_k');
sql($primary, 'DELETE FROM marked WHERE id % 20 = 1; VACUUM marked');
is_deeply([ map { "$_->{leaves}: $_->{removed}" } @{ metapage($primary, 'marked_k')->{runs} } ],
	['237: 12000'], 'plain leaves take new marks');
index_is_right($primary, 'marked', 'which are right', rows => 108000);
$primary->wait_for_catchup($standby);
fails_with($standby, 'SET enable_seqscan = off; SELECT FROM marked WHERE k = 1',
	'XX002.*"marked_k".*format version is unknown', 'the standby replays that, and refuses the index');

sql($primary, 'DELETE FROM marked WHERE id > 20000; VACUUM marked');
cmp_ok(metapage($primary, 'marked_k')->{runs}[0]{leaves}, '<', 0.7 * 18000 / 508, 'a merge packs the leaves');
cmp_ok(pages_of($primary, 'marked_k'), '<', $plain_pages / 2, 'and the file shrinks');
sql($primary, 'VACUUM (INDEX_CLEANUP on) merging');
is_deeply([ map { "$_->{id}: $_->{entries}" } @{ metapage($primary, 'merging_wide')->{runs} } ],
	['1: 22368'], "the release's merge is finished");

# The release may have noted in a full last leaf's link that all of it is removed, which would hide new entries.
# A page has its sequence at byte 32, its kind at 40, its run at 44, and a packed leaf its count at 64.
my %packed = map { my ($sequence, $kind, $run, $count) = unpack 'x32 Q L L x16 Q'; $kind == 3 && $run == 1 ? ($sequence, $count) : () }
  unpack '(a8192)*', slurp_file(file_of($primary, 'merging_wide'));
is($packed{ $full_leaves - 1 }, 63, "the release's last leaf, which was full, gains no entry");
cmp_ok($packed{$full_leaves}, '>', 63, 'though a packed one has room for more');

$standby->restart;
$primary->wait_for_catchup($standby);
for my $node ($primary, $standby)
{
	index_is_right($node, 'marked', $node->name . ' reads the packed run', rows => 18000);
	index_is_right($node, 'merging', 'and the one that both libraries wrote', rows => 22368);
}

done_testing();
