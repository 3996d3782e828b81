-- The SQL functions: their figures, their callers, and their arguments.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql

CREATE ROLE regress_lipp_owner;
CREATE ROLE regress_lipp_monitor IN ROLE pg_stat_scan_tables;
CREATE ROLE regress_lipp_reader;
CREATE TABLE watched WITH (autovacuum_enabled = off) AS SELECT scrambled(g) AS k FROM generate_series(1, 60000) g;
CREATE INDEX watched_k ON watched USING lipp (k);
ALTER TABLE watched OWNER TO regress_lipp_owner;
GRANT ALL ON watched TO regress_lipp_reader;

SELECT resident, entries, memory_bytes BETWEEN 16 * entries AND 32 * entries AS memory, loads,
	conflict_degree > 0 AS conflicts, kernels <> '{}' AS has_kernels, tail_records,
	(nodes, entries, height_max, height_avg) = (
		SELECT sum(nodes), sum(entries), max(depth), sum(depth * entries)::float8 / sum(entries)
		FROM lipp_levels('watched_k')) AS levels_add_up
FROM lipp_stats('watched_k');
SELECT table_name, i.resident, i.entries, i.memory_bytes = s.memory_bytes AS memory,
	file_bytes = pg_relation_size(index_name) AS file,
	m.used_bytes BETWEEN s.memory_bytes AND m.limit_bytes AS total,
	m.limit_bytes = pg_size_bytes(current_setting('lipp.memory_limit')) AS setting
FROM lipp_indexes i, lipp_stats(index_name) s, lipp_memory() m WHERE index_name = 'watched_k'::regclass;

-- Looking loads nothing.
SELECT lipp_evict('watched_k'), lipp_evict('watched_k') AS again;
INSERT INTO watched VALUES (0);
SELECT count(*) FROM lipp_levels('watched_k');
SELECT resident, entries, memory_bytes FROM lipp_indexes WHERE index_name = 'watched_k'::regclass;
SELECT * FROM lipp_stats('watched_k');
SELECT lipp_prewarm('watched_k') > 0;
SELECT resident, entries, loads FROM lipp_stats('watched_k');

-- Scans are counted as btree's are: one for each search.
BEGIN;
SELECT use_scan('index');
SELECT count(*) FROM generate_series(0, 4) g, LATERAL (SELECT FROM watched WHERE k = g OFFSET 0) w;
SELECT pg_stat_force_next_flush();
COMMIT;
SELECT idx_scan, idx_tup_read, idx_tup_fetch FROM pg_stat_user_indexes WHERE indexrelname = 'watched_k';

CREATE VIEW calls AS
	SELECT function, error_of(format('SELECT %s', function)) FROM unnest(ARRAY[
		'lipp_stats(''watched_k'')', 'lipp_levels(''watched_k'')', 'lipp_evict(''watched_k'')',
		'lipp_prewarm(''watched_k'')', 'lipp_verify(''watched_k'')', 'lipp_memory()']) function;
GRANT SELECT ON calls TO PUBLIC;
SET ROLE regress_lipp_owner;
TABLE calls;
SET ROLE regress_lipp_monitor;
TABLE calls;
SELECT entries FROM lipp_indexes WHERE index_name = 'watched_k'::regclass;
SET ROLE regress_lipp_reader;
TABLE calls;
SELECT * FROM lipp_indexes WHERE index_name = 'watched_k'::regclass;
RESET ROLE;

-- lipp_verify runs index expressions as the table's owner, not as the superuser who calls it.
CREATE FUNCTION not_as_superuser(k bigint) RETURNS bigint IMMUTABLE LANGUAGE plpgsql AS $$
BEGIN
	ASSERT current_user = 'regress_lipp_owner';
	RETURN k;
END
$$;
CREATE INDEX watched_expression ON watched USING lipp (public.not_as_superuser(k));
SELECT lipp_verify('watched_expression');
DROP INDEX watched_expression;

CREATE INDEX watched_btree ON watched (k);
CREATE TABLE parted (k integer) PARTITION BY HASH (k);
CREATE INDEX parted_k ON parted USING lipp (k);
CREATE UNIQUE INDEX CONCURRENTLY unfinished ON watched USING lipp ((k * 0));
SELECT target, string_agg(DISTINCT error_of(format('SELECT lipp_%s(%L)', function, target)), '; ')
FROM unnest('{watched,calls,watched_btree,parted_k,unfinished,4294967295}'::text[]) target,
	unnest('{stats,levels,prewarm,evict,verify}'::text[]) function
GROUP BY target ORDER BY target COLLATE "C";
SELECT lipp_stats('parted_k');
SELECT lipp_stats('unfinished');
SELECT lipp_stats(NULL) IS NULL;
SELECT index_name, resident FROM lipp_indexes WHERE table_name = 'watched'::regclass ORDER BY index_name::text;

-- Every object of the extension has a comment.
SELECT count(*) > 30 AS has_objects,
	array_agg(pg_describe_object(classid, objid, 0)) FILTER (WHERE description IS NULL) AS uncommented
FROM pg_depend LEFT JOIN pg_description ON (classoid, objoid) = (classid, objid)
WHERE refobjid = (SELECT oid FROM pg_extension WHERE extname = 'lipp') AND deptype = 'e'
	AND classid <> 'pg_type'::regclass;

DROP VIEW calls;
DROP TABLE watched, parted;
DROP FUNCTION not_as_superuser;
DROP ROLE regress_lipp_owner, regress_lipp_monitor, regress_lipp_reader;
