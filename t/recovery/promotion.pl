# The free space map is not logged, so a promoted standby's can offer many pages that are in use.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use StorePages;
use Test::More;

my $primary = start_node('primary', allows_streaming => 1, settings => ['wal_log_hints = off']);
create_table($primary, 'reused', 20000);
sql($primary, widest_index('reused') . '; DROP INDEX reused_k; DELETE FROM reused; VACUUM reused');
my $standby = start_standby($primary, 'standby');

# This takes 111 of the free pages for the log, and frees none.
sql($primary, 'INSERT INTO reused SELECT g, g FROM generate_series(1, 7000) g');
$primary->wait_for_catchup($standby);
$standby->promote;

cmp_ok(index_buffers_for($standby, 'reused_wide', 'INSERT INTO reused SELECT g, g FROM generate_series(1, 64) g'),
	'<=', 80, 'an insert that needs a new page reads only a few of them');
sql($standby, 'INSERT INTO reused SELECT g, g FROM generate_series(1, 20000) g; VACUUM reused');
is(sql($standby, q{SELECT checked('SELECT id FROM reused WHERE id % 7 = 1', 'index'), lipp_verify('reused_wide')}),
	'3868|', 'and no page that is in use is overwritten');

done_testing();
