# A merge must not fill the volume that holds WAL, whether or not the index is there too.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use SmallVolume;
use StorePages;
use Test::More;

plan skip_all => 'this user cannot have a private volume' unless can_mount();

# Nothing is recycled, so that all WAL takes new room.
my $node = start_node('main', extra => ['--wal-segsize=1'], settings => [ 'wal_recycle = off', 'wal_level = replica' ]);
my $volume = PostgreSQL::Test::Utils::tempdir();
my $wal = $node->data_dir . '/pg_wal';
$node->stop;
rename $wal, "$wal.first" or die "$wal: $!";
symlink "$volume/wal", $wal or die "$wal: $!";
start_with_volume($node, $volume, '160m', "cp -r '$wal.first' '$volume/wal' && mkdir '$volume/space'");
sql($node, "CREATE TABLESPACE small LOCATION '$volume/space'");

for my $space ('pg_default', 'small')
{
	# The index has 15 MB. It has grown by half, so VACUUM would like to merge it all.
	create_table($node, 'grown', 70000);
	sql($node, widest_index('grown') . " TABLESPACE $space; DROP INDEX grown_k;"
		  . 'INSERT INTO grown SELECT g, g FROM generate_series(70001, 120000) g; VACUUM (INDEX_CLEANUP off, FREEZE) grown; CHECKPOINT');
	fill_volume($node, $volume, $space eq 'small' ? 28000 : 12000);
	is($node->psql('postgres', 'VACUUM (INDEX_CLEANUP on) grown'), 0, "VACUUM of an index in $space succeeds");
	cmp_ok(free_kilobytes($node, $volume), '>', 4000, 'and leaves room');
	fill_volume($node, $volume);
	sql($node, 'VACUUM (INDEX_CLEANUP on) grown');
	is(scalar @{ metapage($node, 'grown_wide')->{runs} }, 1, 'the merge is done once there is room') if $space ne 'small';
	is(sql($node, q{SELECT checked('SELECT id FROM grown WHERE id % 7 = 0', 'index'), lipp_verify('grown_wide')}),
		'17142|', 'the index is right');
	sql($node, 'DROP TABLE grown; CHECKPOINT');
}

done_testing();
