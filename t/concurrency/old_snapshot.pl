# Where VACUUM may remove rows that an old snapshot still needs, its scans fail as btree's do.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('main');
plan skip_all => 'this version has no old_snapshot_threshold' if $node->pg_version >= 17;
$node->append_conf('postgresql.conf', 'old_snapshot_threshold = 0');
$node->restart;
create_table($node, 'aged', 100);

my $session = $node->background_psql('postgres');
my $probe = 'SELECT k FROM aged WHERE k = scrambled(7)';
is($session->query_safe("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT checked('$probe')"), 1,
	'a fresh snapshot finds the row');

# A threshold of 0 stands for five seconds.
sql($node, 'DELETE FROM aged WHERE id = 7; SELECT pg_sleep(6); VACUUM (TRUNCATE off) aged');
is($session->query_safe(qq{SELECT error_of(\$\$SELECT rows_by('$probe', '$_')\$\$)}),
	'72000: snapshot too old', "$_ scan") for qw(sequential index only bitmap);
$session->quit;

done_testing();
