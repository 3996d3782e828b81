-- Inserts make the tree adjust itself, and no order or kind of keys makes it tall or large.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql

CREATE TABLE grown (k bigint) WITH (autovacuum_enabled = off);
CREATE INDEX grown_k ON grown USING lipp (k);
SELECT adjustments AS before FROM lipp_stats('grown_k') \gset
INSERT INTO grown SELECT scrambled(g) FROM generate_series(1, 5000) g;
SELECT adjustments > :before AS rose, height_max <= 5 AS low FROM lipp_stats('grown_k');
SELECT adjustments AS before FROM lipp_stats('grown_k') \gset
INSERT INTO grown SELECT scrambled(g) FROM generate_series(5001, 100000) g;
SELECT adjustments > :before AS rose, height_max <= 5 AS low FROM lipp_stats('grown_k');

CREATE TABLE patterns (name text, keys text);
INSERT INTO patterns VALUES
	('ascending', 'SELECT g FROM generate_series(1, 100000) g'),
	('descending', 'SELECT -g FROM generate_series(1, 100000) g'),
	('both ends in turn', 'SELECT g * (g % 2 * 2 - 1) FROM generate_series(1, 100000) g'),
	('neighbours and extremes', $$SELECT 4611686018427387904 + g FROM generate_series(1, 100000) g
		UNION ALL VALUES (9223372036854775807), (-9223372036854775808)$$),
	('powers of two', 'SELECT (1::bigint << p) + g FROM generate_series(0, 62) p, generate_series(0, 50) g'),
	('many repeats', 'SELECT g / 70 * 1000000::bigint FROM generate_series(1, 100000) g'),
	('one value', 'SELECT 7 FROM generate_series(1, 100000)'),
	('a distant distribution', $$SELECT g FROM generate_series(1, 10000) g
		UNION ALL SELECT 1e18::bigint + scrambled(g) % 1000000000 FROM generate_series(1, 100000) g$$);

CREATE FUNCTION fill(keys text, OUT rows_found integer, OUT height integer, OUT bytes_a_key bigint)
LANGUAGE plpgsql AS $$
BEGIN
	TRUNCATE grown;
	EXECUTE 'INSERT INTO grown ' || keys;
	FOR pass IN 1..2 LOOP
		PERFORM lipp_verify('grown_k');
		rows_found := checked('SELECT k FROM grown ORDER BY k DESC', 'only');
		SELECT greatest(height, height_max), greatest(bytes_a_key, memory_bytes / entries)
		INTO height, bytes_a_key FROM lipp_stats('grown_k');
		REINDEX INDEX grown_k;
	END LOOP;
END
$$;
-- Grown by inserts, and then built at once.
SELECT name, rows_found, height <= 8 AS low, bytes_a_key <= 64 AS small FROM patterns, fill(keys);

-- Infinities leave the ordinary keys no deeper.
CREATE TABLE moments AS
	SELECT timestamp '2020-01-01' + g * interval '1 minute' AS at, date '1900-01-01' + g AS day
	FROM generate_series(1, 50000) g;
CREATE INDEX moments_at ON moments USING lipp (at);
CREATE INDEX moments_day ON moments USING lipp (day);
SELECT a.height_avg AS at_height, d.height_avg AS day_height
FROM lipp_stats('moments_at') a, lipp_stats('moments_day') d \gset
INSERT INTO moments VALUES ('infinity', 'infinity'), ('-infinity', '-infinity');
REINDEX TABLE moments;
SELECT a.height_avg < :at_height + 0.01 AS timestamps, d.height_avg < :day_height + 0.01 AS dates
FROM lipp_stats('moments_at') a, lipp_stats('moments_day') d;
SELECT checked('SELECT at FROM moments WHERE at > ''2020-02-04'''),
	checked('SELECT day FROM moments WHERE day < ''1900-02-01''');

DROP FUNCTION fill;
DROP TABLE grown, patterns, moments;
