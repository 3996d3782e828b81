# The same tables with btree indexes, with lipp, and with both. The planner is left alone. Every
# query gives the same rows, and reads no more than three times btree's buffers, plus a few.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $ROWS = $ENV{LIPP_TWIN_ROWS} // 27000;
my $ROUNDS = $ENV{LIPP_TWIN_ROUNDS} // 3;
my $SPARE_BUFFERS = 12;
my %METHODS = (with_btree => ['btree'], with_lipp => ['lipp'], with_both => [ 'btree', 'lipp' ]);
my @INDEXES = (
	'UNIQUE INDEX ON events USING %s (id)',
	'INDEX ON events USING %s (tenant, id)',
	'INDEX ON events USING %s (at)',
	'INDEX ON events USING %s (person, at DESC)',
	'INDEX ON events USING %s (urgent, score)',
	'INDEX ON events USING %s (room, at)',
	'INDEX ON events USING %s (score) WHERE tenant = 3',
	'UNIQUE INDEX ON people USING %s (id)',
	'UNIQUE INDEX ON people USING %s (name)',
	'INDEX ON people USING %s (name text_pattern_ops)',
	'INDEX ON people USING %s ((id %% 100))',
	'INDEX ON notes USING %s (event)',
	'INDEX ON notes USING %s (at)');

seed_random();
# ANALYZE reads every row, so that the twins get the same statistics.
my $node = start_node('main',
	settings => [ 'jit = off', 'client_min_messages = warning', 'default_statistics_target = ' . int(1 + $ROWS * 1.1 / 300) ]);

sub in_each_twin
{
	my ($commands) = @_;
	sql($node, join ';', map { "SET search_path = $_, public; $commands" } sort keys %METHODS);
	return;
}

# Tenant 9 came late, and the others differ in size.
sub add_rows
{
	my ($first, $last) = @_;
	in_each_twin(qq{
		INSERT INTO events SELECT g, CASE WHEN g > $ROWS * 0.9 AND g % 2 = 0 THEN 9 ELSE sqrt(abs(scrambled(g)) % 16)::integer END,
			timestamp '2024-01-01' + g * interval '1 min', nullif(abs(scrambled(-g)) % ($ROWS / 10), 0), g % 50 = 0,
			abs(scrambled(g + 1)) % 100000, 'room ' || abs(scrambled(g + 2)) % 40, repeat('x', 60)
		FROM generate_series($first, $last) g;
		INSERT INTO notes SELECT g - g % 3, timestamp '2024-01-01' + g * interval '1 min', repeat('y', 40)
		FROM generate_series($first, $last) g WHERE g % 2 = 0});
	return;
}

sql($node, "CREATE SCHEMA $_") for keys %METHODS;
in_each_twin(qq{
	CREATE TABLE events (id bigint, tenant integer, at timestamp, person integer, urgent boolean, score float8, room text, body text);
	CREATE TABLE notes (event bigint, at timestamp, body text);
	CREATE TABLE people AS SELECT g AS id, md5(g::text) AS name, g % 7 AS team FROM generate_series(1, $ROWS / 10) g});
add_rows(1, $ROWS);
for my $twin (sort keys %METHODS)
{
	my @commands = map { my $index = $_; map { sprintf "CREATE $index", $_ } @{ $METHODS{$twin} } } @INDEXES;
	sql($node, join ';', "SET search_path = $twin, public", @commands);
}

# The first run settles hint bits and dead entries, so the second is the one that is counted.
sql($node, q{
	CREATE FUNCTION run_in(twin text, query text, OUT digest text, OUT buffers integer, OUT plan text)
	LANGUAGE plpgsql SET search_path = public AS $$
	DECLARE
		report jsonb;
	BEGIN
		PERFORM set_config('search_path', twin || ', public', true);
		EXECUTE format('SELECT md5(array(SELECT q::text FROM (%s) q %s)::text)', query,
			CASE WHEN query !~ 'ORDER BY' THEN 'ORDER BY 1' END) INTO digest;
		EXECUTE 'EXPLAIN (ANALYZE, BUFFERS, TIMING OFF, FORMAT JSON) ' || query INTO report;
		SELECT sum(blocks::integer) INTO buffers
		FROM unnest('{Plan,Planning}'::text[]) part, jsonb_each(report->0->part) figures (name, blocks)
		WHERE name IN ('Shared Hit Blocks', 'Shared Read Blocks');
		plan := plan_of(query);
	END $$});

my $newest = $ROWS;
sub id { return pick(1 + int rand $newest, 1 + int rand $newest, $newest - int rand 300) }
sub width { return int 10**rand 4 }
sub moment { return "timestamp '2024-01-01' + interval '$_[0] min'" }
sub tenant { return pick(0 .. 4, 9, 9, 11) }
sub person { return int rand $ROWS / 10 }
sub room { return "'room " . int(rand 42) . "'" }
sub list { my ($make, $count) = @_; return join ', ', map { $make->() } 1 .. $count }
sub between { my ($low, $high) = ($_[0], $_[0] + width()); return $_[1] ? 'BETWEEN ' . moment($low) . ' AND ' . moment($high) : "BETWEEN $low AND $high" }

sub queries
{
	my ($id, $tenant, $person, $room, $limit) = (id(), tenant(), person(), room(), pick(1, 5, 20, 200));
	my ($direction, $beyond) = @{ pick([ 'ASC', pick('>', '>=') ], [ 'DESC', pick('<', '<=') ]) };
	my ($ids, $times, $scores) = (between($id), between($id, 'times'), between(int rand 100000));
	my ($at, $recent) = (moment($id), moment($newest - pick(60, 600)));
	my ($extreme, $flag) = (pick('min', 'max'), pick('urgent', 'NOT urgent', 'urgent IS TRUE', 'urgent = false'));
	my $prefix = sprintf '%.*s', 1 + rand 3, sprintf '%03x', rand 4096;
	my @conditions = ("tenant = $tenant", "id $ids", "at $times", "person = $person", 'urgent', "score $scores", "room = $room",
		"at $beyond $at", 'person IS NULL', 'tenant IN (' . list(\&tenant, 2) . ')');
	# Queries that btree can answer from its index alone leave out text, of which lipp holds only a hash.
	my @exact = grep { !/room/ } @conditions;
	return (
		"SELECT * FROM events WHERE id = $id",
		(map { "SELECT * FROM events WHERE $_" } @conditions[ 1, 2, 3, 5, 8 ]),
		(map { 'SELECT id, body FROM events WHERE ' . pick(@conditions) . ' AND ' . pick(@conditions) } 1 .. 4),
		'SELECT id FROM events WHERE ' . join(' OR ', map { pick(@conditions[ 1, 2, 3 ]) } 1, 2),
		'SELECT count(*) FROM events WHERE ' . pick(@exact),
		(map { "SELECT $extreme($_) FROM events WHERE " . pick(@exact) } 'id', 'at', 'score'),
		"SELECT $extreme(id) FROM events WHERE tenant = $tenant",
		"SELECT min(at), max(at), max(id) FROM events",
		(map { "SELECT * FROM events WHERE " . pick(@conditions) . " ORDER BY $_ $direction LIMIT $limit" } 'id', 'at'),
		"SELECT score FROM events WHERE $flag ORDER BY score $direction LIMIT $limit",
		"SELECT score FROM events WHERE tenant = 3 ORDER BY score $direction LIMIT $limit",
		"SELECT * FROM events WHERE room = $room ORDER BY at $direction LIMIT $limit",
		"SELECT * FROM events WHERE (tenant, id) $beyond ($tenant, $id) ORDER BY tenant $direction, id $direction LIMIT $limit",
		"SELECT * FROM events WHERE (at, id) $beyond ($at, $id) ORDER BY at $direction, id $direction LIMIT $limit",
		"SELECT * FROM events WHERE person = $person AND at < $at ORDER BY at DESC LIMIT $limit",
		"SELECT * FROM events ORDER BY id $direction OFFSET " . width() . " LIMIT $limit",
		'SELECT * FROM events WHERE id IN (' . list(\&id, pick(3, 30, 300)) . ')',
		'SELECT * FROM events WHERE person IN (' . list(\&person, pick(3, 30)) . ") AND at > $at",
		'SELECT id FROM events WHERE tenant IN (' . list(\&tenant, 3) . ') AND id IN (' . list(\&id, 20) . ')',
		'SELECT max(body) FROM events WHERE room IN (' . list(\&room, 3) . ") AND at $times",
		"SELECT * FROM people WHERE name = md5('$person')",
		"SELECT * FROM people WHERE name LIKE '$prefix%'",
		"SELECT * FROM people WHERE id % 100 = $person % 100",
		(map { 'SELECT e.id, p.name FROM events e JOIN people p ON p.id = e.person WHERE ' . $_ }
			  "e.at $times", "p.name = md5('$person')", "p.id BETWEEN $person AND $person + " . pick(3, 30, 300)),
		"SELECT e.id, n.body FROM events e JOIN notes n ON n.event = e.id WHERE e.id $ids",
		"SELECT e.id, n.at FROM events e JOIN notes n ON n.event = e.id WHERE e.at > $recent AND n.at > $recent",
		"SELECT e.id FROM events e LEFT JOIN people p ON p.id = e.person WHERE e.at $times",
		"SELECT a.id FROM people a LEFT JOIN people b ON b.name = a.name WHERE a.id < $person",
		"SELECT count(*) FROM notes WHERE at $times AND event IN (SELECT id FROM events WHERE urgent)",
		"SELECT id FROM events e WHERE at $times AND NOT EXISTS (SELECT FROM notes WHERE event = e.id)",
		"SELECT e.id FROM events e JOIN people p ON p.id = e.person WHERE p.team = 3 ORDER BY e.id $direction LIMIT $limit",
		"SELECT p.id, e.at FROM people p, LATERAL (SELECT at FROM events WHERE person = p.id ORDER BY at DESC LIMIT 2) e
			WHERE p.id % 100 = $person % 100 ORDER BY 1, 2",
		"SELECT tenant, count(*) FROM events WHERE id $ids GROUP BY tenant");
}

sub compare_twins
{
	my ($situation, $rounds, $counts_buffers) = @_;
	my $list = join ', ', map { "(\$q\$$_\$q\$)" } map { queries() } 1 .. $rounds;
	my ($count, $used_lipp, $faults) = split /\|/, sql($node, qq{
		SELECT count(*), count(*) FILTER (WHERE twin = 'with_lipp' AND t.plan ~ 'Index'),
			string_agg(format(E'%s\\n  btree: %s buffers, %s\\n  %s: %s buffers, %s, %s rows', query, b.buffers, b.plan,
					twin, t.buffers, t.plan, CASE t.digest WHEN b.digest THEN 'the same' ELSE 'OTHER' END), E'\\n')
				FILTER (WHERE t.digest <> b.digest OR ($counts_buffers AND t.buffers > 3 * b.buffers + $SPARE_BUFFERS))
		FROM (SELECT query, b.* FROM (VALUES $list) queries (query), run_in('with_btree', query) b OFFSET 0) b,
			unnest('{with_lipp,with_both}'::text[]) twin, run_in(twin, query) t}), 3;
	is($faults, '', "$situation: " . $count / 2 . " queries, of which $used_lipp use lipp");
	cmp_ok($used_lipp, '>', $count / 4, 'which is most of them');
	return;
}

in_each_twin('VACUUM ANALYZE events, notes, people');
compare_twins('fresh statistics', $ROUNDS, 'true');

$newest = int $ROWS * 1.09;
add_rows($ROWS + 1, $newest);
in_each_twin("DELETE FROM events WHERE id < $ROWS / 50; UPDATE events SET score = score + 1 WHERE id % 40 = 0");
compare_twins('stale statistics, and no VACUUM', $ROUNDS, 'true');

set_limit($node, 0);
compare_twins('without trees, where a btree must win', 1, q{twin = 'with_both'});

done_testing();
