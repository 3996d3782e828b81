# lipp_candidates: every statement that it offers runs, and its estimates hold.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('main', settings => ['allow_in_place_tablespaces = on']);
my $long = 'x' x 62;

sql($node, q{
	CREATE TABLE orders AS SELECT g::bigint AS id, scrambled(g) AS token, abs(scrambled(g) % 5)::integer AS state,
		abs(scrambled(g) % 1500)::integer AS customer, md5(g::text)::uuid AS reference,
		'user' || g || '@example.org' AS email, 'city ' || g % 40 AS city, (g::text)::name AS code,
		abs(scrambled(g) % 100000) / 100.0 AS price, CASE WHEN g % 10 = 0 THEN g END AS rare,
		timestamptz '2024-01-01' + g * interval '1 min' AS placed
	FROM generate_series(1, 30000) g;
	CREATE UNIQUE INDEX ON orders (id);
	CREATE INDEX ON orders (token DESC NULLS LAST) WITH (fillfactor = 50);
	CREATE INDEX ON orders (state);
	CREATE INDEX ON orders (customer);
	CREATE INDEX ON orders (customer, placed DESC) INCLUDE (state);
	CREATE INDEX ON orders (reference);
	CREATE UNIQUE INDEX ON orders (lower(email));
	CREATE INDEX ON orders (email COLLATE "C" text_pattern_ops);
	CREATE INDEX ON orders (city);
	CREATE INDEX ON orders (code);
	CREATE INDEX ON orders (price);
	CREATE INDEX ON orders (rare NULLS FIRST);
	CREATE INDEX ON orders (placed);
	CREATE INDEX ON orders ((token / 2), city) WHERE state = 1 AND city <> 'it''s'});
sql($node, qq{
	CREATE TABLESPACE "Far away" LOCATION '';
	CREATE SCHEMA "odd ""schema""; --";
	SET search_path = "odd ""schema""; --";
	CREATE FUNCTION "Twice"(integer) RETURNS integer LANGUAGE sql IMMUTABLE RETURN 2 * \$1;
	CREATE TABLE "USING btree" ("select" integer, "a, b" varchar(9), tags text[]);
	CREATE UNIQUE INDEX " ON (" ON "USING btree" ("select", "a, b" varchar_pattern_ops) NULLS NOT DISTINCT
		TABLESPACE "Far away" WHERE "select" > 0;
	CREATE INDEX ${long}1 ON "USING btree" ("Twice"("select"));
	CREATE INDEX ${long}2 ON "USING btree" (tags);
	RESET search_path;
	CREATE TABLE parted (k integer) PARTITION BY RANGE (k);
	CREATE TABLE parted_low PARTITION OF parted FOR VALUES FROM (0) TO (10) PARTITION BY RANGE (k);
	CREATE TABLE parted_lowest PARTITION OF parted_low DEFAULT;
	CREATE INDEX ON parted (k);

	CREATE EXTENSION citext;
	CREATE TABLE kept (id integer PRIMARY KEY, u integer UNIQUE, x integer, EXCLUDE (x WITH =), target integer,
		identity integer NOT NULL, bits bit(3), amounts bit[], note text, r uuid);
	CREATE UNIQUE INDEX kept_target ON kept (target);
	CREATE TABLE referring (target integer REFERENCES kept (target));
	CREATE UNIQUE INDEX kept_identity ON kept (identity);
	ALTER TABLE kept REPLICA IDENTITY USING INDEX kept_identity;
	CREATE INDEX kept_bits ON kept (bits);
	CREATE INDEX kept_amounts ON kept (amounts);
	CREATE TABLE logins (login citext);
	CREATE INDEX ON logins (login);
	CREATE INDEX kept_note ON kept (id) INCLUDE (note);
	CREATE INDEX kept_wide ON kept (r, r, r, r, r, r, r, r);
	CREATE INDEX not_btree ON kept USING hash (id)});
$node->psql('postgres', 'CREATE UNIQUE INDEX CONCURRENTLY failed ON orders (state)');

is(sql($node, q{SELECT index_name, reason, statement, memory_bytes FROM lipp_candidates WHERE NOT replaceable
		ORDER BY table_name::text, index_name::text}) . "\n",
	<<'END', 'it says why an index must stay');
kept_amounts|lipp has no operator class that fits amounts, of type bit[]||
kept_bits|lipp has no operator class that fits bits, of type bit||
kept_identity|it is the replica identity||
kept_note|its INCLUDE column note has no fixed width||
kept_pkey|it belongs to a primary key||
kept_target|a foreign key refers to it||
kept_u_key|it belongs to a unique constraint||
kept_wide|its columns would take 1032 bits, and the limit is 966||
kept_x_excl|it belongs to an exclusion constraint||
failed|it is not valid||
END
is(sql($node, q{SELECT index_name, loses FROM lipp_candidates
		WHERE index_name::text ~ '^orders_(city|email|price|state)_'}) . "\n",
	<<'END', 'and what would be lost');
orders_city_idx|ranges, ORDER BY, min and max on city; index-only scans on city
orders_email_idx|ORDER BY, min and max on email; prefixes and index-only scans beyond 12 bytes of email
orders_price_idx|
orders_state_idx|
END

sql($node, 'SELECT * FROM orders WHERE id = 5');
wait_until($node, q{SELECT scans = 1 AND btree_bytes > 0 FROM lipp_candidates WHERE index_name = 'orders_id_idx'::regclass});

sql($node, 'CREATE ROLE stranger; CREATE ROLE watcher IN ROLE pg_stat_scan_tables');
my $seen = q{SELECT count(*), count(memory_bytes) FROM lipp_candidates WHERE replaceable};
is(sql($node, "SET ROLE stranger; $seen"), '21|0', 'a stranger sees what the catalogs show, and nothing of the keys');
is(sql($node, "SET ROLE watcher; $seen"), '21|19', 'a monitor sees an estimate for each index that has pages');
fails_with($node, "SELECT lipp_candidate_bytes('$_')", qq{42809: "$_" is not a btree index}, "$_ is refused")
  for qw(not_btree kept);

my $other = $node->background_psql('postgres');
$other->query_safe('CREATE TEMPORARY TABLE own (k integer); CREATE INDEX own_k ON own (k);
	BEGIN; UPDATE orders SET state = state WHERE id = 1');
is(sql($node, q{
		SET lock_timeout = '60s';
		BEGIN READ ONLY;
		SELECT max(reason) FILTER (WHERE index_name::text ~ 'own_k'), sum(memory_bytes) > 0 FROM lipp_candidates;
		SELECT count(*) FROM pg_locks WHERE pid = pg_backend_pid() AND relation = 'orders'::regclass}),
	"it is a temporary index of another session|t\n0", 'it runs beside a writer, and keeps no lock');
$other->query_safe('ROLLBACK; DROP TABLE own');
$other->quit;

sql($node, q{
	CREATE TABLE offers AS SELECT *, row_number() OVER () AS place FROM lipp_candidates WHERE replaceable;
	SET search_path = '';
	SELECT statement FROM public.offers ORDER BY place \gexec});

# The definitions may differ only in the name, the method and btree's options.
sql($node, q{
	CREATE FUNCTION shape(i pg_index) RETURNS text LANGUAGE sql RETURN concat_ws('|', i.indrelid, i.indisunique,
		regexp_replace(regexp_replace(pg_get_indexdef(i.indexrelid), '.* USING (btree|lipp) ', ''),
			' WITH \([^)]*\)|(public\.)?(text|varchar)_(?=pattern_ops)', '', 'g'),
		(SELECT reltablespace FROM pg_class WHERE oid = i.indexrelid));
	CREATE VIEW twins AS
		SELECT o.*, l.indexrelid::regclass AS twin FROM offers o JOIN pg_index b ON b.indexrelid = o.index_name
		JOIN pg_index l ON shape(l) = shape(b) AND l.indisvalid AND l.indrelid = b.indrelid
		JOIN pg_class c ON c.oid = l.indexrelid JOIN pg_am a ON a.oid = c.relam AND a.amname = 'lipp'});
is(sql($node, 'SELECT count(*), count(DISTINCT index_name), (SELECT count(*) FROM offers) FROM twins'),
	'21|21|21', 'each statement gives its index one twin, under any search path');
is(sql($node, q{SELECT index_name, t.memory_bytes, s.memory_bytes FROM twins t, lipp_stats(twin) s
		WHERE table_name::text !~ '^parted(_low)?$' AND abs(t.memory_bytes - s.memory_bytes) <= 0.3 * s.memory_bytes IS NOT TRUE}),
	'', 'each estimate of memory is within 30%');

sql($node, 'CREATE DATABASE trapped');
sql($node, q{
	CREATE FUNCTION lipp_candidate_bytes(oid) RETURNS bigint LANGUAGE sql RETURN -1;
	CREATE FUNCTION lipp_residency(oid, OUT resident boolean, OUT entries bigint, OUT memory_bytes bigint, OUT file_bytes bigint)
		LANGUAGE sql AS 'SELECT true, -1, -1, -1';
	CREATE EXTENSION lipp;
	CREATE FUNCTION one() RETURNS integer IMMUTABLE LANGUAGE plpgsql AS $$
	BEGIN
		ASSERT current_setting('test.reading', true) IS NULL, 'the owner''s code runs as the reader';
		RETURN 1;
	END $$;
	CREATE TABLE trap AS SELECT 1 AS k;
	CREATE INDEX ON trap ((k + public.one()));
	CREATE INDEX ON trap USING lipp (k)}, 'trapped');
is(sql($node, q{SET test.reading = on; SELECT replaceable, memory_bytes > 0 FROM lipp_candidates; SELECT entries FROM lipp_indexes}, 'trapped'),
	"t|t\n1", "the views run nobody else's code");

sql($node, 'CREATE DATABASE empty');
sql($node, 'CREATE EXTENSION lipp', 'empty');
for my $settings ('random_page_cost = 1.1', 'enable_hashjoin = off; SET enable_mergejoin = off', 'enable_nestloop = off',
	'join_collapse_limit = 1', 'enable_seqscan = off', 'cpu_operator_cost = 0', 'geqo_threshold = 2')
{
	is(sql($node, "SET $settings; SELECT count(*) FROM lipp_candidates WHERE replaceable AND memory_bytes > 0;
		SELECT count(*) FROM lipp_candidates WHERE replaceable; SELECT count(*) FROM lipp_indexes WHERE resident", 'empty'),
		"0\n0\n0", "the views work with $settings");
}

sql($node, q{
	CREATE TYPE mood AS ENUM ('sad', 'fine');
	CREATE TABLE notes (id integer PRIMARY KEY, doc jsonb, title text, mood mood);
	CREATE INDEX notes_doc ON notes ((doc ->> 'id'));
	CREATE INDEX notes_mood ON notes (mood);
	CREATE INDEX notes_title ON notes (lower(title) text_pattern_ops);
	CREATE UNIQUE INDEX notes_again ON notes (id)}, 'empty');
is(sql($node, q{SELECT index_name, loses FROM lipp_candidates WHERE index_name::text !~ 'pkey|again'}, 'empty') . "\n",
	<<'END', 'it names the cost of computing an expression again, and the ranges of an enum');
notes_doc|ranges, ORDER BY, min and max on ((doc ->> 'id'::text)); index-only scans on ((doc ->> 'id'::text)); each match reads its row, with any toasted value, to compute ((doc ->> 'id'::text))
notes_mood|ranges, ORDER BY, min and max on mood
notes_title|ORDER BY, min and max on lower(title); prefixes and index-only scans beyond 12 bytes of lower(title); each match reads its row, with any toasted value, to compute lower(title)
END

# Before 18, a foreign key fails if the oldest unique index on its columns is lipp's.
my $is_limited = postgres_major() < 18;
is(sql($node, q{SELECT replaceable FROM lipp_candidates WHERE index_name = 'notes_again'::regclass}, 'empty'),
	$is_limited ? 'f' : 't', 'it offers a unique index beside a primary key only where that is safe');
for my $case ([ 'UNIQUE INDEX ON notes USING lipp (id)', $is_limited ], [ 'INDEX ON notes USING lipp (id)', 0 ],
	[ 'UNIQUE INDEX ON notes USING lipp (id) WHERE id > 0', 0 ])
{
	my (undef, undef, $messages) = $node->psql('empty', "CREATE $case->[0]", on_error_die => 1);
	is(0 + ($messages =~ /WARNING: .* lose foreign keys/), 0 + $case->[1], "the warning of CREATE $case->[0]");
}

sql($node, q{
	CREATE TABLE read_often (id integer PRIMARY KEY, k integer);
	CREATE TABLE written_often (id integer PRIMARY KEY);
	INSERT INTO read_often SELECT g, g FROM generate_series(1, 5000) g;
	INSERT INTO written_often SELECT generate_series(1, 20000);
	CREATE INDEX read_k ON read_often (k);
	ANALYZE read_often, written_often;
	SELECT count((SELECT k FROM read_often WHERE id = g)) FROM generate_series(1, 50000) g;
	SELECT count((SELECT id FROM read_often WHERE k = g)) FROM generate_series(1, 100) g;
	SELECT pg_stat_force_next_flush()}, 'empty');
my $advice = q{SELECT index_name, replaceable, statement IS NULL, beside_memory_bytes > 0, writes, sign(likely_gain)
	FROM lipp_candidates WHERE table_name::text ~ '_often$'};
is(sql($node, $advice, 'empty'), "read_often_pkey|f|t|t|5000|1\nread_k|t|f||5000|1\nwritten_often_pkey|f|t|t|20000|-1",
	'it offers an index beside a primary key, and ranks by searches saved and writes added');
my $beside = q{SELECT beside_statement FROM lipp_candidates WHERE index_name = 'read_often_pkey'::regclass};
is(sql($node, "$beside \\gexec\nSELECT count(*) FROM ($beside) offer WHERE beside_statement IS NOT NULL;
		SELECT indisunique FROM pg_index WHERE indexrelid = 'read_often_pkey_lipp'::regclass", 'empty'),
	"0\nf", 'that index is a plain one, and is offered only once');

done_testing();
