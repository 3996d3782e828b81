-- An index-only scan makes a tuple from the one before where it can. Each value must still be the row's.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql
SET client_min_messages = warning;

-- A temporary table becomes all-visible, whatever other sessions do.
CREATE TEMPORARY TABLE repeats AS SELECT g AS id,
	CASE WHEN g % 500 > 0 THEN left('abcdefghijklmnop', g / 200) END AS word,
	nullif(g / 700, 2) AS lot,
	CASE WHEN g % 97 > 0 THEN (scrambled(g) % 30000)::smallint END AS small,
	scrambled(g) AS large,
	date '2000-01-01' + (scrambled(g) % 999)::integer AS day,
	round(g / 300, g % 3) AS price,
	CASE g % 7 WHEN 0 THEN NULL WHEN 1 THEN 1e30 + g ELSE round(g / 20 - 70, g % 2) END AS amount,
	CASE WHEN g % 3 = 0 THEN '-0' ELSE '0' END::float8 AS zero
FROM generate_series(1, 3000) g;
VACUUM ANALYZE repeats;

CREATE FUNCTION returns_rows_values(keys text, columns text) RETURNS integer LANGUAGE plpgsql AS $$
DECLARE
	first CONSTANT text := split_part(columns, ',', 1);
	total integer;
BEGIN
	EXECUTE format('CREATE INDEX repeats_keys ON repeats USING lipp (%s)', keys);
	total := checked(format('SELECT %s FROM repeats WHERE %s IS NOT NULL', columns, first), 'only')
		+ checked(format('SELECT %s FROM repeats WHERE %s IS NULL', columns, first), 'only');
	DROP INDEX repeats_keys;
	RETURN total;
END
$$;
SELECT keys, returns_rows_values(keys, regexp_replace(keys, ' (DESC|text_short_ops)', '', 'g')) FROM unnest(ARRAY[
	'word text_short_ops', 'amount', 'amount DESC', 'small', 'small DESC',
	'word text_short_ops, large', 'word text_short_ops, small DESC', 'lot, small', 'lot DESC, day', 'lot, small, day',
	'price, large', 'zero, id']) keys;

-- These intervals share one code, so the scan sorts them, and a batch's ends say nothing of its middle.
CREATE TEMPORARY TABLE ages AS
	SELECT (300000 + g) * interval '1 year' AS age, CASE WHEN g IN (1, 9) THEN 0 ELSE g END AS k, 5 AS same FROM generate_series(1, 9) g;
CREATE INDEX ON ages USING lipp (age, k, same);
VACUUM ANALYZE ages;
SELECT checked('SELECT k, same FROM ages', 'only');
DROP FUNCTION returns_rows_values;
