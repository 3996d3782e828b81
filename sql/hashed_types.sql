-- Equality on the types that get a hash for their code.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql
\i :abs_srcdir/sql/lib/distinct_values.sql
SET client_min_messages = warning;

-- Every built-in type with a hash operator class has a lipp one.
SELECT opcintype::regtype FROM pg_opclass c JOIN pg_am a ON a.oid = opcmethod
WHERE amname IN ('hash', 'lipp') AND opcdefault GROUP BY 1 HAVING NOT bool_or(amname = 'lipp');

CREATE TYPE mood AS ENUM ('sad', 'calm', 'glad');
CREATE TYPE pair AS (amount numeric, label text);
CREATE DOMAIN address AS varchar(40);
CREATE DOMAIN tags AS text[];
CREATE TABLE samples (type text, sample_values text[]);
INSERT INTO samples VALUES
	('text', ARRAY['', ' ', 'a', 'A', 'a ', 'é', U&'e\0301']),
	('varchar(5)', ARRAY['', 'a', 'a ']),
	('char(5)', ARRAY['', ' ', 'a', 'a  ', ' a']),
	('bpchar', ARRAY['a', 'a  ', 'b']),
	('name', ARRAY['', 'a', repeat('n', 63), repeat('n', 64)]),
	('"char"', ARRAY['a', 'b']),
	('bytea', ARRAY['\x', '\x00', '\x0000', '\xff']),
	('mood', ARRAY['sad', 'calm', 'glad']),
	('inet', ARRAY['10.0.0.1', '10.0.0.1/32', '10.0.0.1/8', '::ffff:10.0.0.1']),
	('cidr', ARRAY['10.0.0.0/8', '10.0.0.0/16']),
	('macaddr', ARRAY['08:00:2b:01:02:03', '0800.2b01.0203', '08:00:2b:01:02:04']),
	('macaddr8', ARRAY['08:00:2b:01:02:03:04:05', '08:00:2b:01:02:03']),
	('jsonb', ARRAY['null', '1', '1.0', '[1]', '{"a": 1, "b": 2}', '{"b": 2.00, "a": 1}']),
	('integer[]', ARRAY['{}', '{NULL}', '{1,2}', '{2,1}', '{1,2,NULL}', '{{1},{2}}', '[0:1]={1,2}']),
	('numeric[]', ARRAY['{1.0}', '{1.00}', '{-1}', '{NaN}']),
	('float8[]', ARRAY['{0}', '{-0}', '{NaN}', '{-NaN}']),
	('interval[]', ARRAY['{1 day}', '{24 hours}', '{25 hours}']),
	('oidvector', ARRAY['', '1 2', '2 1']),
	('int4range', ARRAY['empty', '[1,1)', '[1,3)', '[1,2]', '(,)']),
	('numrange', ARRAY['[1.0,2)', '[1.00,2)', '(1,2)']),
	('int4multirange', ARRAY['{}', '{[1,2),[2,3)}', '{[1,3)}']),
	('pair', ARRAY['(1.0,a)', '(1.00,a)', '(1,)', '(,a)']),
	('pair[]', ARRAY['{"(1.0,a)"}', '{"(1,a)"}', '{"(2,a)"}']),
	('timetz', ARRAY['12:00+00', '13:00+01']),
	('tid', ARRAY['(0,1)', '(1,0)']),
	('xid', ARRAY['1', '4294967295']),
	('xid8', ARRAY['1', '4294967297']),
	('cid', ARRAY['0', '1']),
	('aclitem', ARRAY['=r/pg_monitor', '=w/pg_monitor']),
	('address', ARRAY['a@example.org', 'b@example.org']),
	('tags', ARRAY['{a,b}', '{b,a}']);

-- Each value and NULL, once built and once inserted. A unique index then takes each distinct one.
CREATE FUNCTION try_type(type text, sample_values text[], OUT rows_found bigint,
	OUT in_array integer, OUT distinct_values bigint) LANGUAGE plpgsql AS $$
BEGIN
	EXECUTE format('CREATE TABLE typed (k %s); INSERT INTO typed
		SELECT v::%1$s FROM unnest(%L::text[] || NULL::text) v', type, sample_values);
	CREATE INDEX typed_k ON typed USING lipp (k);
	INSERT INTO typed TABLE typed;
	PERFORM checked('SELECT k FROM typed WHERE k IS NULL', 'index bitmap'),
		checked('SELECT k FROM typed WHERE k IS NOT NULL', 'index bitmap')
	WHERE type <> 'pair';
	SELECT sum(checked(format('SELECT k FROM typed WHERE k = (SELECT %L::%s)', v, type), 'index bitmap'))
	INTO rows_found FROM unnest(sample_values) v;
	IF type !~ '\[\]|tags' THEN
		in_array := checked(format('SELECT k FROM typed WHERE k = ANY (%L::%s[])',
			sample_values || NULL::text, type), 'index bitmap');
	END IF;
	PERFORM lipp_verify('typed_k');
	distinct_values := accepted_as_distinct(type, '', sample_values);
	DROP TABLE typed;
END
$$;
SELECT type, tried.* FROM samples, try_type(type, sample_values) tried;

-- Values of any length, whether plain, compressed or out of line.
CREATE TABLE documents (id integer, body text);
CREATE FUNCTION long_text(id integer) RETURNS text LANGUAGE sql IMMUTABLE RETURN
	CASE WHEN id % 2 = 0 THEN repeat('x', 100000)
		ELSE (SELECT string_agg(md5(g::text), '') FROM generate_series(1, 1000) g) END || id;
INSERT INTO documents SELECT g, long_text(g) FROM generate_series(1, 4) g;
CREATE UNIQUE INDEX documents_body ON documents USING lipp (body);
ALTER TABLE documents ALTER body SET STORAGE external;
INSERT INTO documents SELECT g, long_text(g) FROM generate_series(5, 6) g;
SELECT checked(format('SELECT id FROM documents WHERE body = long_text(%s)', g), 'index bitmap') AS plain,
	checked(format('SELECT id FROM documents WHERE body = %L', long_text(g) || '!'), 'index bitmap') AS longer,
	error_of(format('INSERT INTO documents VALUES (0, long_text(%s))', g))
FROM generate_series(1, 6) g;
SELECT checked('SELECT a.id FROM documents a JOIN documents b USING (body)
	WHERE b.body = (SELECT body FROM documents WHERE body = long_text(3))', 'index');

-- Any position among other columns; expressions and predicates; name against text.
CREATE TABLE visits AS SELECT g AS id, g % 7 AS day, 'Room ' || g % 10 AS room,
	('user' || g % 13)::name AS who FROM generate_series(1, 2000) g;
INSERT INTO visits VALUES (0, 1, NULL, NULL);
CREATE FUNCTION through(columns text, query text, kinds text DEFAULT 'index bitmap') RETURNS integer
LANGUAGE plpgsql AS $$
DECLARE
	found_rows integer;
BEGIN
	EXECUTE 'CREATE INDEX visits_tried ON visits USING lipp ' || columns;
	found_rows := checked(query, kinds);
	DROP INDEX visits_tried;
	RETURN found_rows;
END
$$;
SELECT columns, condition, through(columns, 'SELECT id FROM visits WHERE ' || condition) FROM (VALUES
	('(room, day)', $$room = 'Room 3' AND day > 4$$),
	('(room, day)', $$day = 1$$),
	('(day DESC, room DESC)', $$day < 3 AND room IN ('Room 1', 'Room 2', 'Hall')$$),
	('(day, room, who)', $$day = 1 AND room IS NULL AND who IS NULL$$),
	('(day, room, who)', $$room = 'Room 3' AND who = 'user5'$$),
	('(room)', $$room = (SELECT 'Room 1') AND room = ANY ('{Room 1,Room 2}')$$),
	('(room)', $$room = (SELECT NULL::text)$$),
	('(lower(room))', $$lower(room) = 'room 4'$$),
	('(room) WHERE day = 2', $$room = 'Room 4' AND day = 2$$),
	('(who)', $$who = 'user5'::text$$),
	('(who)', $$who = ANY ('{user5,user6}'::text[])$$),
	('(room COLLATE "C")', $$room = 'Room 5'::name$$)) cases (columns, condition);

-- The other columns are still returned from the index.
VACUUM visits;
SELECT through('(room, day) INCLUDE (id)', 'SELECT day, id FROM visits WHERE day = 3', 'only'),
	through('((id::text)) INCLUDE (id)', $$SELECT id FROM visits WHERE id::text = '77'$$, 'only');

-- A composite type can gain a field under the index.
CREATE TABLE nested AS SELECT ROW(g, 'a')::pair AS one, ARRAY[ROW(g, 'a')::pair] AS many
FROM generate_series(1, 10) g;
CREATE INDEX ON nested USING lipp (one, many);
ALTER TYPE pair ADD ATTRIBUTE extra integer;
SELECT checked($$SELECT one FROM nested WHERE one = '(4,a,)'::pair AND many = '{"(4,a,)"}'$$, 'index bitmap');

-- Losing one changes the hashes, so the index refuses to be used until it is rebuilt.
CREATE TYPE holder AS (label text, pairs pair[]);
CREATE UNLOGGED TABLE held AS SELECT ROW('x', ARRAY[ROW(g, 'a', g)::pair])::holder FROM generate_series(1, 10) g;
CREATE UNIQUE INDEX held_row ON held USING lipp ("row");
ALTER TYPE pair DROP ATTRIBUTE extra;
SELECT checked($$SELECT one FROM nested WHERE one = '(4,a)'::pair$$, 'index');
SELECT error_of('INSERT INTO held TABLE held'), error_of($$SELECT lipp_verify('held_row')$$);
REINDEX INDEX held_row;
SELECT error_of('INSERT INTO held TABLE held'),
	checked($$SELECT * FROM held WHERE "row" = ROW('x', ARRAY['(4,a)'::pair])::holder$$, 'index bitmap');
DROP TABLE held;
DROP TYPE holder;

-- An extension's type can be given a class by hand.
CREATE EXTENSION citext;
CREATE TABLE logins (login citext);
CREATE OPERATOR CLASS citext_ops DEFAULT FOR TYPE citext USING lipp AS OPERATOR 3 =;
CREATE UNIQUE INDEX ON logins USING lipp (login);
INSERT INTO logins VALUES ('Ada'), ('Bob');
INSERT INTO logins VALUES ('ADA');
SELECT checked($$SELECT login FROM logins WHERE login = 'aDa'$$, 'index bitmap');

-- A restore can make a type's lipp class before its btree class. Merge joins must still use btree's.
CREATE OPERATOR === (LEFTARG = text, RIGHTARG = text, FUNCTION = texteq, COMMUTATOR = ===, MERGES, RESTRICT = eqsel);
CREATE OPERATOR CLASS early_ops FOR TYPE text USING lipp AS OPERATOR 3 ===, FUNCTION 10 hashtextextended(text, bigint);
CREATE OPERATOR CLASS late_ops FOR TYPE text USING btree AS OPERATOR 1 ~<~, OPERATOR 3 ===, OPERATOR 5 ~>~,
	FUNCTION 1 bttext_pattern_cmp(text, text);
CREATE TABLE twice AS SELECT g::text AS word FROM generate_series(1, 100) g;
CREATE UNIQUE INDEX ON twice USING lipp (word early_ops);
INSERT INTO twice VALUES ('7'), ('101') ON CONFLICT DO NOTHING;
SELECT checked($$SELECT word FROM twice WHERE word === '7'$$, 'index bitmap');
BEGIN;
SET LOCAL enable_nestloop = off;
\set join 'SELECT count(*) FROM twice a JOIN (TABLE twice OFFSET 0) b ON a.word === b.word'
SELECT plan_of(:'join');
:join;
COMMIT;
DROP TABLE twice;
DROP OPERATOR FAMILY early_ops USING lipp;
DROP OPERATOR FAMILY late_ops USING btree;
DROP OPERATOR === (text, text);

-- Classes that would give wrong rows.
CREATE OPERATOR CLASS ordered_ops FOR TYPE text USING lipp AS OPERATOR 1 <, OPERATOR 3 =;
CREATE OPERATOR CLASS like_ops FOR TYPE text USING lipp AS OPERATOR 3 ~~;
CREATE OPERATOR CLASS not_a_hash_ops FOR TYPE text USING lipp AS OPERATOR 3 =, FUNCTION 10 md5(text);
CREATE OPERATOR CLASS linguistic_ops FOR TYPE text USING lipp AS
	OPERATOR 3 =, OPERATOR 6 <, OPERATOR 7 <=, OPERATOR 9 >=, OPERATOR 10 >;
CREATE OPERATOR CLASS no_equality_ops FOR TYPE text USING lipp AS STORAGE text;
SELECT class, error_of(format('CREATE INDEX ON visits USING lipp (room %s_ops)', class))
FROM unnest('{ordered,like,not_a_hash,linguistic,no_equality}'::text[]) class;

-- Each error names the column, and says what to do.
CREATE TYPE name_range AS RANGE (subtype = name);
CREATE TABLE awkward (id integer, spots point[], span name_range, note text, price numeric, doc json);
\connect
CREATE INDEX ON awkward USING lipp (id, doc);
\echo :LAST_ERROR_SQLSTATE
CREATE INDEX CONCURRENTLY ON awkward USING lipp (id, (spots[1]));
CREATE INDEX ON awkward USING lipp (absent);
CREATE INDEX ON awkward USING lipp (id, spots);
CREATE INDEX ON awkward USING lipp (span);
CREATE INDEX ON awkward USING lipp (id) INCLUDE (note);
CREATE INDEX too_wide ON awkward USING lipp (price, price, price, price, price, price, price, note);

DROP TABLE samples, documents, visits, nested, logins, awkward;
DROP OPERATOR FAMILY ordered_ops USING lipp;
DROP OPERATOR FAMILY like_ops USING lipp;
DROP OPERATOR FAMILY not_a_hash_ops USING lipp;
DROP OPERATOR FAMILY linguistic_ops USING lipp;
DROP OPERATOR FAMILY no_equality_ops USING lipp;
DROP OPERATOR FAMILY citext_ops USING lipp;
DROP EXTENSION citext;
DROP FUNCTION try_type, long_text, through;
DROP TYPE mood, pair, address, tags, name_range;
