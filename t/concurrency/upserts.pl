# Upserts in sessions that have not loaded the library yet, and many of them at once.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

seed_random();
my $node = start_node('main', settings => ['deadlock_timeout = 100ms']);
my $needs_hook = sql($node, 'SHOW server_version_num') < 180000;

sub notices_of
{
	my (undef, undef, $notices) = $node->psql('postgres', $_[0], on_error_die => 1);
	return $notices;
}

sub works_or_changes_nothing
{
	my ($table, $command, $name) = @_;
	my $before = sql($node, "SELECT count(*) FROM $table");
	my (undef, undef, $errors) = $node->psql('postgres', $command);
	like($errors, $needs_hook ? qr/ERROR:  unexpected non-btree speculative/ : qr/^$/, $name);
	is(sql($node, "SELECT count(*) - $before FROM $table"), $needs_hook ? 0 : 1, 'with the rows that it should leave');
	return;
}

like(notices_of(q{
		CREATE TABLE tally (id integer PRIMARY KEY, k bigint, n integer DEFAULT 1);
		CREATE UNIQUE INDEX tally_k ON tally USING lipp (k)}),
	$needs_hook ? qr/NOTICE:  ON CONFLICT without a column list.*session_preload_libraries/s : qr/^$/,
	'the notice names the forms that need the library preloaded');

my $by_columns = 'INSERT INTO tally VALUES (1, 1) ON CONFLICT (k) DO UPDATE SET n = tally.n + 1 RETURNING n';
is(sql($node, $by_columns), $_, "upsert $_ is a session's first statement") for 1, 2;
is(sql($node, "WITH done AS ($by_columns) TABLE done"), 3, 'so is one in a CTE');
is(sql($node, $by_columns =~ s/\(k\)/(id)/r), 4, 'and one with a btree as its arbiter');

my @early = map { "INSERT INTO tally VALUES (1, 1), (%1\$d, %1\$d) ON CONFLICT $_ DO NOTHING" } '', 'ON CONSTRAINT tally_pkey';
my $key = 1;
works_or_changes_nothing('tally', sprintf($_, ++$key), 'without columns, it fails only before 18') for @early;
is(sql($node, 'SELECT k FROM tally WHERE k = 1;' . sprintf($_, ++$key) . ' RETURNING k'), "1\n$key", 'after any use of lipp it works')
  for @early;

# The plan is made and cached by the attempt that fails, which is also what loads the library.
my (undef, $inserted) = $node->psql('postgres', 'PREPARE p AS ' . sprintf($early[0], ++$key) . ' RETURNING k; EXECUTE p; EXECUTE p',
	on_error_stop => 0);
is($inserted, $key, 'a plan from before the library was loaded works');

sql($node, q{ALTER DATABASE postgres SET session_preload_libraries = 'lipp'});
is(sql($node, sprintf($_, ++$key) . ' RETURNING k'), $key, 'preloaded, it works at once') for @early;
is(notices_of('CREATE UNIQUE INDEX tally_again ON tally USING lipp (k)'), '', 'and there is no notice');

like(notices_of(q{
		CREATE TABLE parted (k integer) PARTITION BY LIST (k);
		CREATE TABLE part PARTITION OF parted DEFAULT;
		CREATE UNIQUE INDEX ON part USING lipp (k)}),
	$needs_hook ? qr/NOTICE: .* routed to partition "part"/ : qr/^$/, 'but for a partition');
works_or_changes_nothing('parted', 'INSERT INTO parted VALUES (1), (1) ON CONFLICT DO NOTHING', 'a routed row fails only before 18');
sql($node, 'ALTER DATABASE postgres RESET session_preload_libraries');

# Each transaction logs what it did to the counters. Deletions keep the keys contested.
sql($node, q{
	CREATE TABLE counters (id integer, k bigint);
	CREATE UNIQUE INDEX counters_k ON counters USING lipp (k);
	CREATE TABLE changes (k bigint, amount integer)});
my $pick = "\\set k random(1, 12)\n";
my $log = 'INSERT INTO changes SELECT * FROM done';
for my $limit ('64MB', '0')
{
	set_limit($node, $limit);
	finish_pgbench(
		start_pgbench($node, '--client=6 --transactions=500 --protocol=prepared',
			50 => "${pick}WITH done AS (INSERT INTO counters VALUES (1, :k) ON CONFLICT (k)
				DO UPDATE SET id = counters.id + 1 RETURNING k, 1) $log;",
			20 => "${pick}WITH done AS (INSERT INTO counters VALUES (1, :k) ON CONFLICT (k) DO NOTHING RETURNING k, 1) $log;",
			10 => "${pick}BEGIN;\nINSERT INTO counters VALUES (1000, :k) ON CONFLICT (k) DO UPDATE SET id = 1000;\nROLLBACK;",
			30 => "${pick}WITH done AS (DELETE FROM counters WHERE k = :k RETURNING k, -id) $log;",
			1 => 'VACUUM counters;'),
		"the clients end without an error, with a limit of $limit");
	is(sql($node, q{
			SELECT count(*) FROM (SELECT k, sum(amount) FROM changes GROUP BY k) logged
			FULL JOIN counters USING (k) WHERE coalesce(id, 0) IS DISTINCT FROM sum}),
		0, 'the counters add up');
	is(sql($node, 'SELECT count(*) - count(DISTINCT k) FROM counters'), 0, 'no key is there twice');
	sql($node, "WITH done AS (INSERT INTO counters VALUES (1, 1) ON CONFLICT (k) DO NOTHING RETURNING k, 1) $log");
	index_is_right($node, 'counters', 'the index is right');
}

# The loser of a race deletes its toasted key while others compare theirs with it.
set_limit($node, '64MB');
sql($node, q{
	SET client_min_messages = warning;
	CREATE TABLE toasted (k text, n integer);
	ALTER TABLE toasted ALTER k SET STORAGE EXTERNAL;
	CREATE UNIQUE INDEX ON toasted USING lipp (k)});
finish_pgbench(start_pgbench($node, '--client=4 --transactions=100', 1 => q{
		INSERT INTO toasted VALUES (repeat('x', 200000) || (extract(epoch FROM clock_timestamp()) * 50)::bigint, 1)
		ON CONFLICT (k) DO UPDATE SET n = toasted.n + 1;}), 'upserts race on a toasted key');
is(sql($node, 'SELECT sum(n), count(*) - count(DISTINCT k) FROM toasted'), '400|0', 'and lose nothing');
unlike(slurp_file($node->logfile), qr/deadlock detected/, 'there was no deadlock');

done_testing();
