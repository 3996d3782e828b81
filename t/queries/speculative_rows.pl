# An upsert never takes another key's speculative row for its own, though their hashes are equal.
use strict;
use warnings;
use LippTest;
use PausePoints;
use Test::More;

need_pause_points();
my $node = start_node('main');
enable_pause_points($node);

# The second index holds an upsert while its row is speculative, and already in the first.
sql($node, q{
	CREATE FUNCTION held(id integer) RETURNS integer LANGUAGE plpgsql IMMUTABLE AS $$
	BEGIN
		PERFORM pg_advisory_xact_lock_shared(id);
		RETURN id;
	END $$;
	CREATE TABLE docs (id integer, doc jsonb, hits integer DEFAULT 0);
	ALTER TABLE docs ALTER doc SET STORAGE external;
	CREATE UNIQUE INDEX ON docs USING lipp (doc);
	CREATE INDEX ON docs (held(id))});
is(sql($node, q{SELECT jsonb_hash_extended('{"n": 1}', 5) = jsonb_hash_extended('{"n": -1}', 5)}), 't', 'the keys hash alike');

my ($keeper, $first, $second) = map { open_session($node) } 1 .. 3;

sub upsert
{
	my ($id, $n, $padding) = @_;
	return "INSERT INTO docs VALUES ($id, jsonb_build_object('n', $n, 'padding', repeat('x', $padding)))
		ON CONFLICT (doc) DO UPDATE SET hits = docs.hits + 1";
}

# At a lock, or at a pause point.
sub wait_until_stopped
{
	my ($session) = @_;
	return wait_until($node, "SELECT pg_blocking_pids($session->{pid}) <> '{}'
		OR EXISTS (SELECT FROM pg_ls_dir('lipp_pause') name WHERE name LIKE '%.$session->{pid}.held')");
}

for my $case ([ 0, -1, "1|0\n2|0" ], [ 0, 1, '1|1' ], [ 9000, -1, "1|0\n2|0" ], [ 9000, 1, '1|1' ])
{
	my ($padding, $n, $rows) = @$case;
	run_sql($keeper, 'TRUNCATE docs; SELECT pg_advisory_lock(1)');
	send_sql($first, upsert(1, 1, $padding));
	wait_until_stopped($first);

	# The first commits after the second has met its row, and before core fetches that.
	my $armed = arm($node, 'scan-after-row-check');
	send_sql($second, upsert(2, $n, $padding));
	wait_until_stopped($second);
	run_sql($keeper, 'SELECT pg_advisory_unlock(1)');
	my $errors = result_of($first);
	release(wait_until_held($armed));
	is($errors . result_of($second) . sql($node, 'SELECT id, hits FROM docs ORDER BY id'), $rows,
		($n == 1 ? 'the same' : 'another') . ($padding ? ' toasted' : '') . ' key');
}
close_session($keeper, $first, $second);

done_testing();
