# Random tables, indexes, writes, changes of type and queries, judged by a sequential scan and by
# a twin table with a btree. t/lib/Generator has the parts, and docs/testing.md says how to use it.
use strict;
use warnings;
use Generator::Judge;
use Generator::Query;
use Generator::Round;
use Generator::Session;
use Generator::Types;
use LippTest;
use PausePoints 'have_pause_points';
use PostgreSQL::Test::Utils;
use Ranges;
use Test::More;

use List::Util 'max';

my $SEED = $ENV{LIPP_SEED} // 1;
my $QUERIES = $ENV{LIPP_QUERIES} // 4000;
my $TIMEOUT_SECONDS = 30;
my $MOST_FAILURES = 5;

my $node = start_node('main', extra => [qw(--encoding=UTF8 --locale=C)], settings => ['restart_after_crash = on']);
my @setup = types_sql(has_icu => sql($node, q{SELECT count(*) FROM pg_collation WHERE collprovider = 'i' AND collname <> 'unicode'}));
push @setup, range_functions_sql() if have_pause_points();
sql($node, join ";\n", @setup);

my @kinds = key_kinds();

# Each kind of key leads an index in turn. Exact keys, which can do more, come twice. Last come the
# unique keys whose equality changes while their table stays as it is.
my @first_keys = (@kinds, (grep { $_->{type}{code} eq 'exact' } @kinds),
	map { { type => type_named($_->[0]), class => '', unique => 1, becomes => type_named($_->[1]) } }
	  [qw(text citext)], [qw(varchar login)], [qw(label citext)], [qw(citext text)], [qw(text bpchar)]);

# A change costs as much as several queries, so a long run has fewer of them for each query.
my ($changes, $queries_a_change) = $QUERIES < 40000 ? (8, 6) : (20, 16);
my (%tally, $session, $failures);

sub open_session
{
	$session = Generator::Session->new($node, $TIMEOUT_SECONDS);
	$session->run(q{LOAD 'lipp'}, @Generator::Judge::SETTINGS);
	return;
}

# Writes a script that leads to the fault in an empty database, and carries on with a sound server.
sub report_failure
{
	my ($round, $fault) = @_;
	my @history = $session->take_history;
	my $script = "differential_seed_${SEED}_round_$round.sql";
	append_to_file("$PostgreSQL::Test::Utils::log_path/$script", join '',
		(map { "$_;\n" } 'CREATE EXTENSION lipp', q{LOAD 'lipp'}, @setup, @Generator::Judge::SETTINGS), map { "$_\n" } @history);
	fail("round $round");
	my ($last) = grep { !/^SELECT count\(\*\), sum/ && /sample/ } reverse @history;
	diag "${fault}The last statements on lipp's table were:\n", ($last // '') =~ s/ \\; /;\n/gr,
	  "\n$script, beside the server's log, has all of this round's.\n",
	  "To run it again: scripts/test --seed $SEED --queries $QUERIES differential";
	$node->stop('immediate');
	$session->quit;
	$node->start;
	open_session();
	return;
}

# A round has a seed of its own, so it does not depend on earlier ones.
open_session();
my $round = 0;
while ($round < @first_keys || ($tally{'queries through lipp'} // 0) < $QUERIES && $tally{queries} < 2 * $QUERIES)
{
	srand(($SEED % 2**31 * 1_000_003 + $round) % 2**32);
	$session->take_history;
	my $judge = Generator::Judge->new($session, \%tally);
	if (!eval { Generator::Round->new($judge, $first_keys[ $round % @first_keys ])->play($changes, $queries_a_change); 1 })
	{
		report_failure($round, $@);
		BAIL_OUT("$failures rounds have failed") if ++$failures == $MOST_FAILURES;
	}
	$round++;
}
$session->quit;

ok(!$failures, "$round rounds agree with their judges");
note "$_: $tally{$_}" for sort keys %tally;
cmp_ok($tally{'queries through lipp'}, '>=', max($QUERIES, $tally{queries} * 0.7), 'lipp served most queries');
cmp_ok($tally{'queries with rows'}, '>', $tally{'queries through lipp'} * 0.4, 'many of which found rows');
cmp_ok($tally{'batched joins'}, '>', $tally{joins} * 0.5, 'most joins were batched');
ok($tally{$_}, "reached: $_")
  for (map { Generator::Round::kind_name(@$_{qw(type class)}) } @kinds),
  (map { "an array from $_" } @Generator::Query::SOURCES),
  (map { "$_ range" } 'an ordinary', 'an inverted', 'an empty', 'a one-point'),
  'a leading row comparison', 'a later row comparison', 'row comparisons that leave nothing',
  'a prefix', 'a test for NULL', 'an order without a sort',
  'Index Scan', 'Index Scan Backward', 'Index Only Scan', 'Index Only Scan Backward', 'Bitmap Index Scan',
  'a descending key', 'NULLS FIRST', 'an expression', 'a partial index', 'INCLUDE', 'partitions', 'a tree', 'no tree',
  'old codes', 'new codes', have_pause_points() ? ('a partial tree', 'a batched join with a partial tree') : (),
  'INSERT', 'UPDATE', 'DELETE', 'VACUUM', 'an upsert', 'a duplicate under NULLS DISTINCT', 'a duplicate under NULLS NOT DISTINCT',
  'an inner join', 'a left join', 'a semi join', 'an anti join',
  (map { "a batched join with $_" } 'Index Only Scan', 'a descending key', 'an expression', 'a partial index', 'partitions', 'no tree'),
  'ALTER TYPE with a rewrite', 'ALTER TYPE without a rewrite';

done_testing();
