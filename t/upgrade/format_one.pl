# An index in format 1, release 1.0's, whose log was never folded, through an upgrade with a standby.
use strict;
use warnings;
use LippBuilds;
use LippTest;
use PostgreSQL::Test::Utils;
use StorePages;
use Test::More;

my $released = released_build('1.0') // plan skip_all => 'the checkout has no history to build release 1.0 from';
my $LOGGED = $ENV{LIPP_LONG_LOG} // 400000;
my $primary = start_node_with($released, 'primary', allows_streaming => 1, settings => ['maintenance_work_mem = 1MB']);

# No tree is there to slow the release's inserts, and its VACUUM leaves this much log alone.
create_table($primary, $_, 5000) for qw(written vacuumed unused);
sql($primary, qq{
	SELECT lipp_evict('written_k'), lipp_evict('vacuumed_k');
	DELETE FROM written WHERE id <= 300; DELETE FROM vacuumed WHERE id <= 300;
	VACUUM written, vacuumed;
	INSERT INTO written SELECT g, scrambled(g) FROM generate_series(101, 300) g;
	INSERT INTO written SELECT g, scrambled(g) FROM generate_series(5001, 5000 + $LOGGED) g;
	INSERT INTO vacuumed SELECT g, scrambled(g) FROM generate_series(5001, 155000) g;
	DELETE FROM vacuumed WHERE id % 2 = 0});
my $rows = 4900 + $LOGGED;
is(figure($primary, 'written_k', 'tail_records'), $LOGGED + 500, 'the release leaves a long log');
my $standby = start_standby($primary, 'standby');
$primary->wait_for_catchup($standby);

sub some_rows_are_right
{
	my ($node, $name) = @_;
	return is(sql($node, q{SELECT checked('SELECT k FROM written WHERE k IN (scrambled(50), scrambled(200), scrambled(9000))'),
			checked('SELECT k FROM written WHERE k < 0 ORDER BY k DESC LIMIT 9000', 'only')}),
		'2|9000', $name);
}

install_build($primary, current_build());
$standby->restart;
set_limit($standby, '0');
some_rows_are_right($standby, 'a standby, upgraded first, reads it with no tree');
is(sql($standby, q{SELECT lipp_verify('written_k')}), '', 'and finds it whole');
set_limit($standby, '256MB');
sql($standby, 'SET enable_seqscan = off; SELECT FROM written WHERE k = 1');
wait_until($standby, q{SELECT resident AND entries = } . $rows . q{ FROM lipp_stats('written_k')});
some_rows_are_right($standby, 'and loads it');
is(metapage($primary, 'written_k')->{version}, 1, 'all in format 1');

$primary->stop('immediate');
$primary->start;
sql($primary, 'INSERT INTO written SELECT 0, g FROM generate_series(1, 600) g');
create_table($primary, 'fresh', 1);
is(metapage($primary, 'written_k')->{version}, metapage($primary, 'fresh_k')->{version}, "writes move it to today's format");
my $left = figure($primary, 'written_k', 'tail_records');
ok($left > 0 && $left < $LOGGED, 'a step at a time');
$primary->stop('immediate');
$primary->start;
is(figure($primary, 'written_k', 'tail_records'), $left, 'which a crash does not undo');
some_rows_are_right($primary, 'half way, it is right');
sql($primary, 'SET temp_file_limit = 0; VACUUM (INDEX_CLEANUP on) written, vacuumed');
is(figure($primary, $_, 'tail_records < 2032'), 't', "VACUUM folds the rest of $_, with no temporary file") for qw(written_k vacuumed_k);

for my $node ($primary, $standby)
{
	$primary->wait_for_catchup($standby);
	index_is_right($node, 'written', $node->name . ' has every row', rows => $rows + 600);
	index_is_right($node, 'vacuumed', 'and none that was removed', rows => 77350);
}

$standby->stop;
install_build($primary, $released);
$primary->restart;
fails_with($primary, 'SET enable_seqscan = off; SELECT FROM written WHERE k = 1',
	'XX002.*"written_k".*format version is unknown', "the release refuses today's format");
index_is_right($primary, 'unused', 'and still opens an index that was not written', rows => 5000);

done_testing();
