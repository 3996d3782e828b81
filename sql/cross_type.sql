-- Comparisons between the types of one family, at the boundaries of each.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql

CREATE TABLE samples (family text, type text, sample_values text[]);
INSERT INTO samples VALUES
	('integer', 'int2', '{-32768,-1,0,32767}'),
	('integer', 'int4', '{-2147483648,-32769,-32768,0,32767,32768,100000,2147483647}'),
	('integer', 'int8', '{-9223372036854775808,-2147483649,-32769,0,65536,2147483648,4294967296,
		9223372036854775807}'),
	('float', 'float4', '{-Infinity,-3.4028235e38,-0.1,-1e-45,-0,1e-45,0.1,16777216,Infinity,NaN}'),
	('float', 'float8', '{-Infinity,-1e39,-0.1,-1e-50,0,1e-50,0.1,0.10000000149011612,16777217,1e39,
		Infinity,NaN}'),
	('time', 'date', '{-infinity,4714-11-24 BC,1999-12-31,2011-12-30,2011-12-31,2018-11-04,
		294276-12-31,294277-01-01,5874897-12-31,infinity}'),
	('time', 'timestamp', '{-infinity,4714-11-24 00:00 BC,1999-12-31 00:00:01,2011-12-30 12:00,
		2018-11-04 00:30,2024-03-10 01:59,2024-03-10 02:30,2024-03-10 03:00,2024-03-10 03:15,
		2024-11-03 01:30,294276-12-31 23:59:59.999999,infinity}'),
	('time', 'timestamptz', '{-infinity,4714-11-25 00:00+00 BC,2011-12-30 10:00+00,2018-11-04 03:00+00,
		2024-03-10 07:00+00,2024-03-10 07:20+00,2024-03-10 07:30+00,2024-11-03 05:30+00,
		2024-11-03 06:30+00,294276-12-31 00:00+00,infinity}');

DO $$
DECLARE
	sample record;
BEGIN
	FOR sample IN SELECT * FROM samples LOOP
		EXECUTE format('CREATE TABLE of_%s AS SELECT unnest(%L::%1$s[]) AS k', sample.type, sample.sample_values);
		EXECUTE format('CREATE INDEX ON of_%s USING lipp (k)', sample.type);
	END LOOP;
END
$$;

CREATE VIEW pairs AS
	SELECT c.family, c.type AS column_type, a.type AS argument_type,
		(SELECT sum(checked(format('SELECT k FROM of_%s WHERE k %s %L::%s',
			c.type, operator, value, a.type)))
		FROM unnest(a.sample_values) value, unnest('{<,<=,=,>=,>}'::text[]) operator) AS compared,
		checked(format('SELECT k FROM of_%s WHERE k = ANY (%L::%s[]) ORDER BY k',
			c.type, a.sample_values, a.type), 'index only') AS in_array
	FROM samples c JOIN samples a ON a.family = c.family AND a.type <> c.type
	ORDER BY 1, 2, 3;

SELECT * FROM pairs WHERE family <> 'time';
SET timezone = 'UTC';
SELECT * FROM pairs WHERE family = 'time';
-- An hour is skipped at 02:00, an hour at midnight, and a whole day.
SET timezone = 'America/New_York';
SELECT * FROM pairs WHERE family = 'time';
SET timezone = 'America/Sao_Paulo';
SELECT * FROM pairs WHERE family = 'time';
SET timezone = 'Pacific/Apia';
SELECT * FROM pairs WHERE family = 'time';

-- The comparison is the index's work, not a filter's.
SET enable_seqscan = off;
SET enable_bitmapscan = off;
EXPLAIN (COSTS OFF) SELECT * FROM of_int2 WHERE k < 100000;

DROP VIEW pairs;
DROP TABLE samples, of_int2, of_int4, of_int8, of_float4, of_float8, of_date, of_timestamp, of_timestamptz;
