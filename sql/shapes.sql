-- Several columns, orderings, INCLUDE, and expression, partial and partitioned indexes.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql

CREATE TABLE events AS
	SELECT nullif(g % 7, 6) AS tenant, timestamptz '2024-01-01 00:00+00' + nullif(g % 501, 0) * interval '1 hour' AS at,
		md5((g % 11)::text)::uuid AS source, nullif(g % 13, 5)::float8 / 4 AS weight,
		nullif(g % 5, 0) * interval '1 day' AS span, g::smallint AS id
	FROM generate_series(1, 5000) g;

CREATE INDEX shape ON events USING lipp (tenant, at DESC, source NULLS FIRST, weight DESC NULLS LAST)
	INCLUDE (span, id);
VACUUM ANALYZE events;
-- Every subset of four conditions.
SELECT subset, checked('SELECT * FROM events WHERE ' || string_agg(condition, ' AND '))
FROM generate_series(1, 15) subset,
	unnest(ARRAY['tenant = 3', 'at < ''2024-01-15''', 'source = md5(''4'')::uuid', 'weight >= 1'])
		WITH ORDINALITY AS c (condition, place)
WHERE subset >> (place::integer - 1) & 1 = 1
GROUP BY subset ORDER BY subset;
SELECT checked(query) FROM unnest(ARRAY[
	'SELECT * FROM events WHERE tenant IS NULL AND at IS NULL',
	'SELECT * FROM events WHERE tenant IN (1, 5) AND weight IS NULL',
	'SELECT tenant, at FROM events WHERE tenant > 2 ORDER BY tenant, at DESC',
	'SELECT tenant, at FROM events WHERE weight = 2 ORDER BY tenant DESC, at',
	'SELECT at, source FROM events WHERE tenant = 2 ORDER BY at DESC, source NULLS FIRST']) query;
SELECT lipp_verify('shape');
SELECT pg_get_indexdef('shape'::regclass);
DROP INDEX shape;

CREATE INDEX shape ON events USING lipp ((id * 3 + tenant));
SELECT checked('SELECT * FROM events WHERE id * 3 + tenant BETWEEN 100 AND 400', 'index bitmap');
DROP INDEX shape;

CREATE INDEX shape ON events USING lipp (id) WHERE tenant = 1;
UPDATE events SET tenant = 1 WHERE id = 100;
SELECT checked('SELECT id FROM events WHERE tenant = 1 AND id <= 100');
SELECT entries, lipp_verify('shape') FROM lipp_stats('shape');

CREATE TABLE parted (LIKE events) PARTITION BY RANGE (id);
CREATE TABLE parted_low PARTITION OF parted FOR VALUES FROM (0) TO (2000);
CREATE INDEX ON parted USING lipp (id);
CREATE TABLE parted_high (LIKE events);
ALTER TABLE parted ATTACH PARTITION parted_high FOR VALUES FROM (2000) TO (9000);
INSERT INTO parted TABLE events;
UPDATE parted SET id = id + 100 WHERE id BETWEEN 1950 AND 1999;
SELECT checked('SELECT id FROM parted WHERE id BETWEEN 1900 AND 2100 ORDER BY id DESC');
SELECT index_name, table_name FROM lipp_indexes WHERE table_name::text LIKE 'parted%' ORDER BY index_name::text;

DROP TABLE events, parted;
