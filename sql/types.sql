-- Each exact key type at its edges, alone and as a domain.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql

SELECT opcname, opcdefault, amvalidate(c.oid)
FROM pg_opclass c JOIN pg_am a ON a.oid = opcmethod WHERE amname = 'lipp' ORDER BY opcname COLLATE "C";

CREATE DOMAIN positive AS integer CHECK (VALUE > 0);
CREATE DOMAIN token AS uuid;
CREATE TABLE edges (type text, edge_values text[]);
INSERT INTO edges VALUES
	('smallint', '{-32768,-32767,-1,0,1,32766,32767}'),
	('integer', '{-2147483648,-1,0,1,2147483647}'),
	('bigint', '{-9223372036854775808,-1,0,1,9007199254740992,9007199254740993,9223372036854775807}'),
	('real', '{-Infinity,-3.4028235e38,-1e-45,-0,0,1e-45,0.1,3.4028235e38,Infinity,NaN,-NaN}'),
	('double precision', '{-Infinity,-1e308,-5e-324,-0,0,5e-324,1e-308,1e308,Infinity,NaN,-NaN}'),
	('date', '{-infinity,4714-11-24 BC,1999-12-31,2000-01-01,5874897-12-31,infinity}'),
	('time', '{00:00,00:00:00.000001,12:00,23:59:59.999999,24:00}'),
	('timestamp', '{-infinity,4714-11-24 BC,2000-01-01,294276-12-31 23:59:59.999999,infinity}'),
	('timestamptz', '{-infinity,1999-12-31 23:59:59.999999+00,2000-01-01 00:00+00,infinity}'),
	('uuid', '{00000000000000000000000000000000,00000000000000008000000000000000,
		0000000000000000ffffffffffffffff,80000000000000000000000000000000,
		ffffffffffffffffffffffffffffffff}'),
	('oid', '{0,1,2147483647,2147483648,4294967295}'),
	('money', '{-92233720368547758.08,-0.01,0,0.01,92233720368547758.07}'),
	('pg_lsn', '{0/0,0/FFFFFFFF,1/0,80000000/0,FFFFFFFF/FFFFFFFF}'),
	('boolean', '{false,true}'),
	('positive', '{1,2,2147483647}'),
	('token', '{00000000000000000000000000000001,ffffffffffffffff0000000000000000}');

-- Each value and NULL, once built and once inserted; then each comparison with each value.
CREATE FUNCTION try_type(type text, edge_values text[], ordering text) RETURNS bigint
LANGUAGE plpgsql AS $$
DECLARE
	total bigint;
BEGIN
	EXECUTE format('CREATE TABLE typed AS SELECT unnest(%L::%s[] || NULL::%2$s) AS k', edge_values, type);
	EXECUTE format('CREATE INDEX typed_k ON typed USING lipp (k %s)', ordering);
	INSERT INTO typed TABLE typed;
	PERFORM checked(format('SELECT k FROM typed ORDER BY k %s', ordering), 'index only');
	PERFORM checked('SELECT k FROM typed WHERE k IS NULL'), checked('SELECT k FROM typed WHERE k IS NOT NULL');
	SELECT sum(checked(format('SELECT k FROM typed WHERE k %s (SELECT %L::%s)', operator, value, type)))
	INTO total FROM unnest(edge_values) value, unnest('{<,<=,=,>=,>}'::text[]) operator;
	PERFORM lipp_verify('typed_k');
	DROP TABLE typed;
	RETURN total;
END
$$;
SELECT type, try_type(type, edge_values, 'ASC') AS ascending,
	try_type(type, edge_values, 'DESC NULLS LAST') AS descending
FROM edges;

-- An index-only scan returns the stored bits, whatever the sign of a zero or a NaN.
CREATE TABLE floats (wide float8, narrow float4);
CREATE INDEX floats_both ON floats USING lipp (wide, narrow);
INSERT INTO floats VALUES ('-0', '0'), ('0', '-0'), ('NaN', '-NaN'), ('-NaN', 'NaN'),
	('NaN(0x1234)', 'NaN(0x56)');
VACUUM floats;
SELECT checked('SELECT float8send(wide), float4send(narrow) FROM floats WHERE wide >= 0');
SET enable_seqscan = off;
SET enable_bitmapscan = off;
SELECT plan_of('SELECT * FROM floats WHERE wide = 0');
SELECT * FROM floats WHERE wide = 0 ORDER BY wide::text;
SELECT count(*), count(DISTINCT float8send(wide)) FROM floats WHERE wide = 'NaN';

-- What cannot be a key or be included, and keys that are too wide.
CREATE TABLE others (words text, spot point, amounts bit[], u uuid);
SELECT error_of(format('CREATE INDEX ON others USING lipp %s', columns))
FROM unnest(ARRAY['(spot)', '(u, amounts)', '(u) INCLUDE (words)',
	'(u, u, u, u, u, u, u)', '(u, u, u, u, u, u, u, u)']) columns;

-- An operator class whose operators mean something else.
CREATE OPERATOR CLASS backwards FOR TYPE int4 USING lipp AS
	OPERATOR 1 >, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 <;
SELECT amvalidate(oid) FROM pg_opclass WHERE opcname = 'backwards';
SELECT error_of('CREATE INDEX ON others USING lipp (length(words) backwards)');

DROP OPERATOR FAMILY backwards USING lipp;
DROP FUNCTION try_type;
DROP TABLE edges, floats, others;
DROP DOMAIN positive, token;
