# A base backup taken under load, and recovery to a point in time.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

seed_random();
my $source = start_node('source', allows_streaming => 1, has_archiving => 1);
create_table($source, 'saved', 10000);

my $writer = start_pgbench($source, '--time=3', 1 => q{
	UPDATE saved SET k = scrambled(k) WHERE id % 4 = 0;
	VACUUM saved;
	\sleep 50 ms});
$source->backup('base');
finish_pgbench($writer, 'the table changed during the backup');

sql($source, q{DELETE FROM saved WHERE id > 6000; VACUUM saved; INSERT INTO saved VALUES (0, 0)});
create_table($source, 'later', 500);
my $last_segment = sql($source, q{
	SELECT pg_create_restore_point('before_mistake') \gset
	TRUNCATE saved; DROP TABLE later;
	SELECT pg_walfile_name(pg_switch_wal())});
wait_until($source, "SELECT last_archived_wal >= '$last_segment' FROM pg_stat_archiver");

my $copy = PostgreSQL::Test::Cluster->new('copy');
$copy->init_from_backup($source, 'base');
$copy->append_conf('postgresql.conf', 'archive_mode = off');
$copy->start;
index_is_right($copy, 'saved', 'the backup alone is right', rows => 10000);

my $restored = PostgreSQL::Test::Cluster->new('restored');
$restored->init_from_backup($source, 'base', has_restoring => 1, standby => 0);
$restored->append_conf('postgresql.conf',
	"archive_mode = off\nrecovery_target_name = before_mistake\nrecovery_target_action = promote");
$restored->start;
wait_until($restored, 'SELECT NOT pg_is_in_recovery()');
sql($restored, 'INSERT INTO saved VALUES (0, 1)');
index_is_right($restored, 'saved', 'recovery stops at the point', rows => 6002);
index_is_right($restored, 'later', 'with an index that was built after the backup', rows => 500);

done_testing();
