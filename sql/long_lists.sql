-- Arrays whose work must not grow with the product of their lengths.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql

-- 500 values for each of four columns make more combinations than could ever be probed.
CREATE TABLE grid AS SELECT g AS id, g % 50 AS a, g % 53 AS b, g % 59 AS c, 'cell ' || g % 61 AS d
FROM generate_series(1, 5000) g;
CREATE INDEX ON grid USING lipp (a, b DESC, c, d);
CREATE INDEX ON grid USING lipp (id, a, b, c);
SELECT array(SELECT generate_series(-500, 500, 2)) AS evens,
	array(SELECT 'cell ' || generate_series(-500, 500, 2)) AS cells \gset
SELECT checked(format('SELECT id FROM grid WHERE a = ANY (%1$L) AND b = ANY (%1$L) AND c = ANY (%1$L)
	AND d = ANY (%2$L)', :'evens', :'cells'), 'index bitmap');
DROP INDEX grid_a_b_c_d_idx;
SELECT direction, checked(format('SELECT id FROM grid WHERE id = ANY (%1$L) AND a = ANY (%1$L)
	AND b = ANY (%1$L) AND c = ANY (%1$L) ORDER BY id %2$s', :'evens', direction), 'index only')
FROM unnest('{ASC,DESC}'::text[]) direction;

-- Local times against instants, around both changes of the clocks.
SET timezone = 'Europe/Berlin';
CREATE TABLE local_times AS SELECT t, t::date AS day
FROM unnest('{2024-03-30,2024-10-26}'::timestamp[]) start, generate_series(start, start + '3 days', '10 min') t;
CREATE INDEX ON local_times USING lipp (t);
CREATE INDEX ON local_times USING lipp (day);
SELECT array(SELECT t::timestamptz FROM local_times WHERE extract(minute FROM t) IN (0, 30) ORDER BY md5(t::text))
	AS instants \gset
SELECT operator,
	checked(format('SELECT t FROM local_times WHERE t %s ANY (%L::timestamptz[])', operator, :'instants')) AS times,
	checked(format('SELECT day FROM local_times WHERE day %s ANY (%L::timestamptz[])', operator, :'instants')) AS days
FROM unnest('{<,<=,=,>=,>}'::text[]) operator;

-- 02:30 does not exist that night, and means the same instant as 03:30.
SET enable_seqscan = off;
SELECT t::text FROM local_times WHERE t = ANY ('{2024-03-31 01:30+00,2024-10-27 00:30+00,2024-10-27 01:30+00}'::timestamptz[])
ORDER BY 1;

-- To compare each of these rows with each argument would outlast the test's timeout.
CREATE TABLE seconds AS
	SELECT generate_series(timestamp '2024-03-31 00:00', '2024-04-01 23:59:59', '1 s') AS t;
CREATE INDEX ON seconds USING lipp (t);
SET enable_bitmapscan = off;
SELECT count(*) FROM seconds WHERE t = ANY (array(
	SELECT generate_series(timestamptz '2024-03-31 00:00', '2024-04-01 23:59:59', '1 s')));

DROP TABLE grid, local_times, seconds;
