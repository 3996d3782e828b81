-- What the planner does with lossy columns: it uses what they can do, and never trusts the rest.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql
\i :abs_srcdir/sql/lib/weak_hash.sql
SET client_min_messages = warning;

CREATE TABLE events AS SELECT g AS id, 'room ' || g % 40 AS room, scrambled(g) AS at,
	1e40 + scrambled(-g) % 1000 AS amount, (g % 97 - 40) * interval '10000 years' AS span,
	'/usr/share/doc/' || md5(g::text) AS path, md5(g::text)::varchar(40) AS code, left(md5(g::text), 3)::char(5) AS tag
FROM generate_series(1, 3000) g;
CREATE INDEX events_room ON events USING lipp (room weak_ops, at);
CREATE INDEX events_amount ON events USING lipp (amount, at);
CREATE INDEX events_span ON events USING lipp (span);
CREATE INDEX events_path ON events USING lipp (path text_pattern_ops);
CREATE INDEX events_code ON events USING lipp (code varchar_pattern_ops);
CREATE INDEX events_tag ON events USING lipp (tag bpchar_pattern_ops);
VACUUM ANALYZE events;

-- The catalogs promise no order and no values, whether or not a hook runs.
SELECT property, pg_index_column_has_property('events_room', 1, property) AS lossy,
	pg_index_column_has_property('events_amount', 1, property) AS approximate,
	pg_index_column_has_property('events_room', 2, property) AS exact
FROM unnest('{orderable,asc,nulls_last,returnable,search_array,search_nulls}'::text[]) property;
SELECT string_agg(DISTINCT opfname::text, ' ' ORDER BY opfname::text) AS families_with_an_order
FROM pg_opfamily f JOIN pg_am a ON a.oid = opfmethod JOIN pg_amop ON amopfamily = f.oid
WHERE amname = 'lipp' AND amopstrategy IN (1, 5);

-- One value of a lossy column leaves the next in order, although other values share its code.
SELECT query, checked(query, 'index') FROM unnest(ARRAY[
	$$SELECT id FROM events WHERE room = 'room 7' ORDER BY at$$,
	$$SELECT id FROM events WHERE room = 'room 7' AND at > 0 ORDER BY room, at DESC LIMIT 9$$,
	$$SELECT id FROM events WHERE room = (SELECT 'room 8') ORDER BY at$$,
	$$SELECT id FROM events WHERE amount = 1e40 + 7 ORDER BY at DESC$$,
	$$SELECT min(at), max(at) FROM events WHERE room = 'room 7'$$]) query;

-- With every other way forbidden, the planner would use any order or value that it believed in.
CREATE FUNCTION agrees_when_tempted(query text) RETURNS boolean LANGUAGE plpgsql
SET enable_seqscan = off SET enable_sort = off SET enable_incremental_sort = off SET enable_hashagg = off
SET enable_hashjoin = off SET enable_nestloop = off SET enable_bitmapscan = off SET enable_indexscan = on
SET jit = off AS $$
DECLARE
	wrapped CONSTANT text := format('SELECT array(SELECT q::text FROM (%s) q)', query);
	tempted text[];
	wanted text[];
BEGIN
	EXECUTE wrapped INTO tempted;
	SET LOCAL enable_seqscan = on;
	SET LOCAL enable_indexscan = off;
	EXECUTE wrapped INTO wanted;
	RETURN tempted = wanted AND cardinality(wanted) > 0;
END
$$;
SELECT query, agrees_when_tempted(query) FROM unnest(ARRAY[
	$$SELECT room FROM events ORDER BY room$$,
	$$SELECT room, at FROM events ORDER BY room DESC, at DESC$$,
	$$SELECT at FROM events ORDER BY at$$,
	$$SELECT at FROM events WHERE room IN ('room 1', 'room 2', 'room 3', 'room 4') ORDER BY at$$,
	$$SELECT at FROM events WHERE room = ANY ('{room 1,room 2,room 3,room 4}') ORDER BY room, at$$,
	$$SELECT at FROM events WHERE room = 'room 1' OR room = 'room 2' OR room = 'room 3' ORDER BY at$$,
	$$SELECT at FROM events WHERE room = 'room ' || id % 40 ORDER BY at$$,
	$$SELECT at FROM (VALUES ('room 1'), ('room 2')) r (room) JOIN events USING (room) ORDER BY at$$,
	$$SELECT count(*) FROM events WHERE room > 'room 3'$$,
	$$SELECT at FROM events WHERE (room, at) > ('room 3', 0) ORDER BY at$$,
	$$SELECT at FROM events WHERE (amount, at) > (1e40 + 7, 0) ORDER BY amount, at$$,
	$$SELECT at FROM events WHERE room = 'room 3' AND (at, room) > (0, 'room') ORDER BY at$$,
	$$SELECT amount FROM events WHERE amount > 1e40 ORDER BY amount$$,
	$$SELECT span FROM events ORDER BY span DESC$$,
	$$SELECT path FROM events ORDER BY path USING ~<~$$,
	$$SELECT min(amount), max(amount), min(span), max(span), min(room), max(room) FROM events$$,
	$$SELECT DISTINCT room FROM events$$,
	$$SELECT amount, count(*) FROM events GROUP BY amount ORDER BY amount$$,
	$$SELECT count(*) FROM events a JOIN events b USING (amount)$$,
	$$SELECT count(*) FROM events a JOIN events b USING (room, at)$$]) query;

-- Patterns with a fixed start.
SELECT condition, checked('SELECT id FROM events WHERE ' || condition, 'index bitmap') FROM unnest(ARRAY[
	$$code LIKE 'ab%'$$, $$code LIKE 'a_c%f'$$, $$code ~ '^ab[0-7]'$$, $$code ^@ 'abc'$$,
	$$code LIKE 'c4ca4238a0b92382%'$$, $$code LIKE 'c4ca4238a0b923820dcc509a6f75849b'$$,
	$$tag LIKE 'ab%'$$, $$path LIKE '/usr/share/doc/ab%'$$, $$path LIKE '/usr/local/%'$$]) condition;

-- A prefix that the code cannot tell from the others is priced as the whole table.
SELECT condition, plan_of('SELECT id FROM events WHERE ' || condition) ~ 'Index' AS uses_index
FROM unnest(ARRAY[$$code LIKE 'ab%'$$, $$path LIKE '/usr/share/doc/ab%'$$, $$path LIKE '/usr/local/%'$$,
	$$path = '/usr/share/doc/c4ca4238a0b923820dcc509a6f75849b'$$, 'span > ''550000 years''']) condition;

-- A unique lossy index takes upserts, and proves that a join is needless.
CREATE TABLE counts (word text, part text, n integer);
CREATE UNIQUE INDEX ON counts USING lipp (word weak_ops, part) NULLS NOT DISTINCT;
INSERT INTO counts SELECT 'word ' || g, NULL, 1 FROM generate_series(1, 100) g;
INSERT INTO counts SELECT 'word ' || g, NULL, 1 FROM generate_series(71, 130) g
	ON CONFLICT (word, part) DO UPDATE SET n = counts.n + 1;
INSERT INTO counts SELECT 'word ' || g, NULL, 0 FROM generate_series(121, 140) g ON CONFLICT DO NOTHING;
SELECT n, count(*), min(substr(word, 6)::integer), max(substr(word, 6)::integer) FROM counts GROUP BY n ORDER BY n;
SELECT plan_of('SELECT id FROM events LEFT JOIN counts ON word = room AND part = path') AS unique_key,
	plan_of('SELECT id FROM events LEFT JOIN counts ON word = room') ~ 'Join|Nested Loop' AS part_of_it;

DROP TABLE events, counts;
DROP OPERATOR FAMILY weak_ops USING lipp;
DROP FUNCTION weak_hash, agrees_when_tempted;
