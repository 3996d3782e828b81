# The primary compacts and reuses pages while a standby reads them: into trees and ranges, and directly.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Ranges;
use Test::More;

seed_random();
my $primary = start_node('primary', allows_streaming => 1);
create_table($primary, 'churned', 10000);
install_range_functions($primary);
my $standby = start_standby($primary, 'standby', 'hot_standby_feedback = on', 'max_standby_streaming_delay = -1',
	'wal_receiver_status_interval = 1s');

my @reads = (
	20 => q{
		\set k random(-9000000000000000000, 0) * random(-1, 1)
		BEGIN ISOLATION LEVEL REPEATABLE READ;
		SELECT checked('SELECT k FROM churned WHERE k > :k ORDER BY k LIMIT 3000', 'index only');
		COMMIT;},
	2 => q{SELECT lipp_verify('churned_k');},
	3 => q{SELECT lipp_evict('churned_k');},
	shuffle_script(3, 'churned_k'));

for my $limit ('64MB', '0')
{
	set_limit($standby, $limit);
	my $writer = start_pgbench($primary, '--time=6', 1 => q{
		\set part random(0, 3)
		UPDATE churned SET k = scrambled(k) WHERE id % 4 = :part;
		VACUUM (TRUNCATE off) churned;
		\sleep 30 ms});
	finish_pgbench(start_pgbench($standby, '--client=3 --time=6 --max-tries=0', @reads),
		"the standby is right throughout, with a limit of $limit");
	finish_pgbench($writer, 'the primary wrote throughout');
}

$primary->wait_for_catchup($standby);
index_is_right($standby, 'churned', 'and at the end', rows => 10000);

done_testing();
