# SERIALIZABLE catches every insert that a scan would have found, and lets unrelated ones through.
use strict;
use warnings;
use LippTest;
use List::Util 'pairs';
use PostgreSQL::Test::Utils;
use Test::More;

seed_random();
my $node = start_node('main',
	settings => [ 'max_prepared_transactions = 2', "default_transaction_isolation = serializable", "timezone = 'Europe/Berlin'" ]);

# The reader below writes to `marks` and is prepared. A writer that has read `marks` closes a cycle,
# and so fails, exactly if its insert conflicts with the reader's scan.
sql($node, q{
	CREATE TABLE marks ();
	CREATE TABLE candidates (a integer, b bigint, at timestamp, x float8, flag boolean, name text, price numeric);
	INSERT INTO candidates
	SELECT a, b, timestamp '2024-03-31' + (a % 1000 + b % 7) * interval '30 min', a / 2.0, b > 0, 'name ' || a, a / 4.0
	FROM unnest('{-70000,-1,0,1,5,6,255,256,257,600,70000,2147483647,NULL}'::integer[]) a,
		unnest('{-1,0,7,5000000000,NULL}'::bigint[]) b;
	CREATE TABLE keyed AS SELECT * FROM candidates WHERE a IN (1, 5, 600) AND b IN (0, 7);
	CREATE TABLE attempts (attempt candidates, failed boolean);
	CREATE PROCEDURE try_candidates() LANGUAGE plpgsql AS $$
	DECLARE
		candidate candidates;
		outcomes attempts[];
		failed boolean;
	BEGIN
		FOREACH candidate IN ARRAY array(SELECT c FROM candidates c) LOOP
			BEGIN
				PERFORM count(*) FROM marks;
				INSERT INTO keyed VALUES (candidate.*);
				failed := false;
			EXCEPTION WHEN serialization_failure THEN
				failed := true;
			END;
			ROLLBACK;
			outcomes := outcomes || ROW(candidate, failed)::attempts;
		END LOOP;
		TRUNCATE attempts;
		INSERT INTO attempts SELECT * FROM unnest(outcomes);
	END $$});

# For each index, pairs of a scan's condition and of the inserts that it must let through.
my @cases = (
	'(a, b)' => [
		'a = 5' => 'a IS DISTINCT FROM 5',
		'a = 6' => 'a IS DISTINCT FROM 6',
		'a = 5 AND b = 7' => '(a, b) IS DISTINCT FROM (5, 7)',
		'a = 6::bigint AND b = 7::smallint' => '(a, b) IS DISTINCT FROM (6, 7)',
		'a IS NULL' => 'a IS NOT NULL',
		'a = 5 AND b IS NULL' => 'a <> 5 OR b IS NOT NULL',
		'a IN (0, 5, 2147483647)' => 'a NOT IN (0, 5, 2147483647)',
		'a IN (5, 6) AND b IN (0, 5000000000)' => 'a NOT IN (5, 6)',
		'a = ANY (array(SELECT generate_series(1, 2000)))' => 'false',
		'a BETWEEN 255 AND 257' => 'a < 0 OR a >= 600',
		'a BETWEEN -1 AND 1' => 'abs(a) >= 256 AND a <> -256',
		'a = 5 AND b > 0' => 'a <> 5',
		'a > 5' => 'false',
		'a < 5000000000' => 'false',
		'b = 7' => 'false',
		'(a, b) > (5, 0) AND (a, b) <= (256, 0)' => 'abs(a) >= 70000'
	],
	'(a DESC, flag NULLS FIRST)' => [ 'a = 5 AND flag' => 'a <> 5 OR NOT flag', 'a BETWEEN 0 AND 6' => 'abs(a) >= 600' ],
	'(at)' => [
		"at = timestamptz '2024-03-31 03:00+02'" => "at > '2024-04-02'",
		"at = date '2024-03-31'" => "at <> '2024-03-31'"
	],
	'(x)' => [ "x = '-0'::real" => 'x <> 0', 'x BETWEEN 2.5 AND 2.6' => 'x < 2 OR x >= 3' ],
	'(name, b)' => [ "name = 'name 6'" => "name <> 'name 6'", "name IN ('name 5', 'name 0') AND b = 7" => 'b <> 7' ],
	'(name text_pattern_ops)' => [ "name LIKE 'name 25%'" => "name LIKE 'name 7%'" ],
	'(price)' => [ 'price = 1.500' => 'price <> 1.5', 'price BETWEEN 1 AND 2' => 'false' ]);

sub commands_for
{
	my ($condition, $unrelated) = @_;
	my $kind = pick('index', 'bitmap');
	my $query = "SELECT * FROM keyed WHERE $condition";
	return qq{
		BEGIN;
		SELECT use_scan('$kind'), require_plan(\$\$$query\$\$, '$kind') \\gset
		SELECT count(*) FROM ($query) q \\gset
		INSERT INTO marks DEFAULT VALUES;
		PREPARE TRANSACTION 'reader';
		CALL try_candidates();
		ROLLBACK PREPARED 'reader';
		SELECT bool_and(failed) FILTER (WHERE $condition), count(*) FILTER (WHERE failed AND ($unrelated))
		FROM (SELECT (attempt).*, failed FROM attempts) a;};
}

for my $limit ('0', '64MB')
{
	set_limit($node, $limit);
	for my $case (pairs @cases)
	{
		my ($columns, @conditions) = ($case->key, pairs @{ $case->value });
		my @outcomes = split /\n/, sql($node, join '',
			"CREATE INDEX keyed_index ON keyed USING lipp $columns;", (map { commands_for(@$_) } @conditions), 'DROP INDEX keyed_index');
		is(shift @outcomes, 't|0', "$columns, with a limit of $limit: " . $_->key) for @conditions;
	}
}

create_table($node, 'claims', 20000);
sql($node, 'VACUUM ANALYZE claims');
for my $condition ('k = :k', 'k BETWEEN :k AND :k + 100')
{
	my $run = start_pgbench($node, '--client=8 --transactions=250', 1 => qq{
		\\set k random(1, 1000000000)
		BEGIN;
		SELECT * FROM claims WHERE $condition;
		\\sleep 1 ms
		INSERT INTO claims VALUES (0, :k);
		COMMIT;});
	finish_pgbench($run, "eight clients each read $condition, and insert the key");
	my ($failed) = $run->{output} =~ /number of failed transactions: (\d+)/ or die $run->{output};
	cmp_ok($failed, '<', 20, "under 1% of them abort: $failed of 2000");
}

done_testing();
