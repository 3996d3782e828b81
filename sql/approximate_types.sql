-- Ranges on numeric, interval and the pattern operator classes, whose codes hold only so much.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql
\i :abs_srcdir/sql/lib/distinct_values.sql
SET client_min_messages = warning;

CREATE TABLE samples (type text, class text, sample_values text[]);
INSERT INTO samples VALUES
	('numeric', '', '{-Infinity,-9e131071,-1e30,-1.0000000000000000000000002,-1.0000000000000000000000001,
		-1.00000000000000000001,-1,-1e-16383,0,0.00,1e-16383,0.9999,0.99999999999999999999999999,1.0,1.00,
		1.0000000000000000000000001,1.00000000000000000000000010,1.0000000000000000000000002,
		1.00000000000000000001,9999,10000,100000000000000000000000000000001,9e131071,Infinity,NaN}'),
	('interval', '', '{-178000000 years,-300000 years,-106751991 days -04:00:54.775808,
		-106751991 days -04:00:54.775807,-1 day,-00:00:00.000001,0,1 day -24 hours,1 day,24 hours,1 mon,
		30 days,360 days,1 year,106751991 days 04:00:54.775806,106751991 days 04:00:54.775807,
		106751991 days 04:00:54.775808,300000 years,3600000 mons,178000000 years}'),
	('text', 'text_pattern_ops', ARRAY['', ' ', 'a', 'a ', 'abcdefghijk', 'abcdefghijkl', 'abcdefghijkl ',
		'abcdefghijkla', 'abcdefghijklb', 'abcdefghijklé', 'abcdefghijkm', 'abcdefghijké', 'abcdefghijkè',
		'é', U&'\+10FFFF', repeat('z', 5000), repeat('z', 5001)]),
	('varchar', 'varchar_pattern_ops', ARRAY['', 'a', 'abcdefghijkl', 'abcdefghijklm', 'b']),
	('char(20)', 'bpchar_pattern_ops', ARRAY['', 'a', 'a  ', E'a\t', 'a b', 'abcdefghijkl', 'abcdefghijkl  ',
		E'abcdefghijkl\t', 'abcdefghijkl m', 'abcdefghijklm']);

-- Each value and NULL, once built and once inserted; then each comparison with each value.
CREATE FUNCTION try_type(type text, class text, sample_values text[], OUT compared bigint,
	OUT in_arrays bigint, OUT distinct_values bigint) LANGUAGE plpgsql AS $$
DECLARE
	operators CONSTANT text[] := CASE WHEN class ~ 'pattern' THEN '{~<~,~<=~,=,~>=~,~>~}' ELSE '{<,<=,=,>=,>}' END;
BEGIN
	EXECUTE format('CREATE TABLE typed AS SELECT k::%s, id
		FROM unnest(%L::text[] || NULL::text) WITH ORDINALITY v (k, id)', type, sample_values);
	EXECUTE format('CREATE INDEX typed_k ON typed USING lipp (k %s)', class);
	INSERT INTO typed TABLE typed;
	SELECT sum(checked(format('SELECT id FROM typed WHERE k %s (SELECT %L::%s)', operator, v, type), 'index bitmap'))
	INTO compared FROM unnest(sample_values) v, unnest(operators) operator;
	SELECT sum(checked(format('SELECT id FROM typed WHERE k %s ANY (%L::%s[])', operator,
		sample_values[3:cardinality(sample_values) - 1], type), 'index bitmap'))
	INTO in_arrays FROM unnest(operators) operator;
	PERFORM lipp_verify('typed_k');
	distinct_values := accepted_as_distinct(type, class, sample_values);
	DROP TABLE typed;
END
$$;
SELECT type, ordering, cardinality(sample_values), tried.*
FROM samples, unnest('{ASC,DESC}'::text[]) ordering, try_type(type, class || ' ' || ordering, sample_values) tried
ORDER BY 1, 2;

-- Intervals can be infinite from PostgreSQL 17 on.
SELECT distinct_values = cardinality(spans) AS all_distinct
FROM array_cat('{-178000000 years,0,178000000 years}'::text[],
	CASE WHEN current_setting('server_version_num')::integer >= 170000 THEN '{-infinity,infinity}'::text[] END) spans,
	try_type('interval', '', spans);

-- Numbers of every size and length, against bounds that lie among them.
CREATE TABLE numbers AS SELECT g AS id,
	(scrambled(g) % 10 || '.' || repeat('0', (g % 5) * 6) || abs(scrambled(-g) % 100) || 'e' || g % 7 - 3)::numeric AS k
FROM generate_series(1, 2000) g;
CREATE INDEX ON numbers USING lipp (k);
SELECT sum(checked(format('SELECT id FROM numbers WHERE k > %s AND k <= %s', least(a.k, b.k), greatest(a.k, b.k)),
	'index bitmap'))
FROM numbers a JOIN numbers b ON b.id = a.id + 35 WHERE a.id <= 30;

-- The entries that a scan reads, and the rows that it then finds.
CREATE FUNCTION entries_and_rows(query text) RETURNS numeric[] LANGUAGE sql
SET enable_seqscan = off SET enable_indexscan = off AS $$
	SELECT array_agg((node->>'Actual Rows')::numeric::integer ORDER BY node->>'Node Type' DESC)
	FROM plan_nodes(query, 'ANALYZE') node
$$;

-- Equality stays selective where values share all that the code can order.
CREATE TABLE long_keys AS SELECT '/usr/share/doc/package-' || g AS path, 1e40 + g AS serial,
	CASE WHEN g > 3 THEN 0.0 ELSE g END AS mostly_zero FROM generate_series(1, 2000) g;
CREATE INDEX ON long_keys USING lipp (path text_pattern_ops);
CREATE INDEX ON long_keys USING lipp (serial);
CREATE INDEX ON long_keys USING lipp (mostly_zero);
SELECT condition, entries_and_rows('SELECT * FROM long_keys WHERE ' || condition) FROM unnest(ARRAY[
	$$path = '/usr/share/doc/package-77'$$, $$path ~>=~ '/usr/share/doc/package-99'$$,
	'serial = 1e40 + 77', 'serial < 1e40 + 77', 'mostly_zero > 0']) condition;

DROP FUNCTION try_type, entries_and_rows;
DROP TABLE samples, numbers, long_keys;
