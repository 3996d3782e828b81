# Inserts and VACUUM on a volume that is full, or nearly so.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Shrinking;
use SmallVolume;
use StorePages;
use Test::More;

use List::Util 'sum0';

plan skip_all => 'this user cannot have a private volume' unless can_mount();
my $node = start_node('main');
my $volume = PostgreSQL::Test::Utils::tempdir();
restart_with_volume($node, $volume, '96m');
seen_by($node, "mkdir $volume/space");
sql($node, "CREATE TABLESPACE small LOCATION '$volume/space'");

sql($node, q{
	SET default_tablespace = small;
	CREATE TABLE halved AS SELECT g::bigint AS id, scrambled(g) AS k FROM generate_series(1, 500000) g;
	CREATE INDEX halved_k ON halved USING lipp (k);
	INSERT INTO halved SELECT g, scrambled(g) FROM generate_series(500001, 700000) g;
	DELETE FROM halved WHERE id > 350000});
my $table = q{SELECT relfrozenxid::text::bigint, pg_relation_size(oid) FROM pg_class WHERE relname = 'halved'};
my ($frozen, $size) = split /\|/, sql($node, $table);
fill_volume($node, $volume, 2048);
sql($node, 'VACUUM (FREEZE, TRUNCATE off) halved');
cmp_ok(free_kilobytes($node, $volume), '>', 256, 'VACUUM of half a table does not take the last of 2 MB');
sql($node, 'VACUUM halved');
my @after = split /\|/, sql($node, $table);
cmp_ok($after[0], '>', $frozen, 'it freezes the table');
cmp_ok($after[1], '<', 0.51 * $size, 'and truncates it');
index_is_right($node, 'halved', 'the index is right', rows => 350000);
is(sql($node, q{SELECT entries FROM lipp_residency('halved_k')}), 350000, 'and has lost the dead entries');
fill_volume($node, $volume);
sql($node, 'VACUUM (INDEX_CLEANUP on) halved');
sql($node, 'ALTER INDEX halved_k SET TABLESPACE pg_default');
cmp_ok(sum0(map { $_->{entries} } @{ metapage($node, 'halved_k')->{runs} }), '<', 360000,
	'their room is won back once there is some to do it in');
sql($node, 'DROP TABLE halved');

create_bloated($node, 'bloated');
sql($node, 'VACUUM (TRUNCATE off) bloated; ALTER INDEX bloated_wide SET TABLESPACE small');
fill_volume($node, $volume, 0);
sql($node, 'VACUUM bloated');
cmp_ok(free_kilobytes($node, $volume), '>', 1000, 'VACUUM gives room back on a volume that has none');
index_is_right($node, 'bloated', 'and the index is right', rows => $KEPT_ROWS);
sql($node, 'DROP TABLE bloated; CHECKPOINT');
fill_volume($node, $volume);

# Only the index is on the volume.
sql($node, q{
	CREATE TABLE refused AS SELECT g::bigint AS id, scrambled(g) AS k FROM generate_series(1, 5000) g;
	CREATE INDEX refused_k ON refused USING lipp (k) TABLESPACE small;
	CREATE TABLE unique_keys (id bigint, k bigint);
	CREATE UNIQUE INDEX ON unique_keys USING lipp (k) TABLESPACE small;
	INSERT INTO unique_keys SELECT g, g FROM generate_series(1, 508) g});
fill_volume($node, $volume, 0);
fails_with($node, 'INSERT INTO refused SELECT g, g FROM generate_series(1, 2000) g', '53100', 'a batch fails');
for my $key (1 .. 5)
{
	fails_with($node, "INSERT INTO refused VALUES (0, $key)", '53100', "and so does row $key");
	sql($node, q{SELECT checked('SELECT id FROM refused WHERE k = scrambled(5)', 'index')});
}
is(figure($node, 'refused_k', 'resident, loads'), 't|1', 'the tree stays');
index_is_right($node, 'refused', 'with no entry that the pages lack', rows => 5000);
fails_with($node, qq{SET statement_timeout = '60s'; $_}, '53100', 'a unique key that fails is not left locked')
  for ('INSERT INTO unique_keys VALUES (0, 0)') x 2, q{
	DO $$ BEGIN INSERT INTO unique_keys VALUES (0, 0);
	EXCEPTION WHEN disk_full THEN INSERT INTO unique_keys VALUES (0, 0); END $$};
fails_with($node, 'VACUUM (INDEX_CLEANUP on) refused', '53100.*HINT: .*"refused_k".*INDEX_CLEANUP off',
	'a removal that cannot be stored names the ways out');
sql($node, 'VACUUM (INDEX_CLEANUP off, FREEZE) refused');
fill_volume($node, $volume, 1024);
sql($node, 'VACUUM (INDEX_CLEANUP on) refused; INSERT INTO refused SELECT g, g FROM generate_series(1, 2000) g');
index_is_right($node, 'refused', 'and they work', rows => 7000);

done_testing();
