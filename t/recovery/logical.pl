# A logical subscriber keeps its lipp indexes, and except on 17 finds rows through one.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $publisher = start_node('publisher', allows_streaming => 'logical');
my $subscriber = start_node('subscriber');

sql($_, 'CREATE TABLE shipped (id bigint NOT NULL, k bigint)') for $publisher, $subscriber;
sql($publisher, q{
	ALTER TABLE shipped ADD PRIMARY KEY (id);
	INSERT INTO shipped SELECT g, scrambled(g) FROM generate_series(1, 3000) g;
	CREATE PUBLICATION everything FOR ALL TABLES});
sql($subscriber, q{
	CREATE INDEX shipped_k ON shipped USING lipp (k);
	CREATE UNIQUE INDEX shipped_id ON shipped USING lipp (id);
	ALTER TABLE shipped REPLICA IDENTITY USING INDEX shipped_id});
sql($subscriber, sprintf q{CREATE SUBSCRIPTION everything CONNECTION '%s' PUBLICATION everything},
	$publisher->connstr . ' dbname=postgres');
$subscriber->wait_for_subscription_sync($publisher, 'everything');
index_is_right($subscriber, 'shipped', 'the first copy is indexed', rows => 3000);

my $change = 'UPDATE shipped SET k = scrambled(k), id = -id WHERE id % 3 = 0; DELETE FROM shipped WHERE id % 10 = 1';
sql($publisher, $change);

# Core reserves the replica identity for btree there.
if ($subscriber->pg_version >= 17 && $subscriber->pg_version < 18)
{
	ok($subscriber->wait_for_log(qr/ERROR: .*(missing operator|unexpected|strategy)/), 'applying stops');
	sql($subscriber, 'ALTER TABLE shipped ADD PRIMARY KEY (id), REPLICA IDENTITY DEFAULT');
}

for my $pass (1, 2)
{
	$publisher->wait_for_catchup('everything');
	my $digest = 'SELECT count(*), sum(k::numeric * id) FROM shipped';
	is(sql($subscriber, $digest), sql($publisher, $digest), "updates and deletes arrive, pass $pass");
	index_is_right($subscriber, 'shipped', 'and are indexed', rows => $pass == 1 ? 2800 : 2700);
	sql($subscriber, q{VACUUM shipped; SELECT lipp_evict('shipped_id')});
	sql($publisher, $change);
}

done_testing();
