\echo Use "ALTER EXTENSION lipp UPDATE TO '1.2'" to load this file. \quit

CREATE FUNCTION lipp_create_operator_classes() RETURNS SETOF text
    AS 'MODULE_PATHNAME' LANGUAGE C STRICT ROWS 1;
COMMENT ON FUNCTION lipp_create_operator_classes() IS
    'create a lipp operator class for each type that has a default hash class and lacks one; returns their names';

-- The planner may call a function before it has applied the joins and filters. So in these views
-- each call's argument is null for every row that the function would refuse.
CREATE OR REPLACE VIEW lipp_candidates AS
	SELECT c.oid::pg_catalog.regclass AS index_name, t.oid::pg_catalog.regclass AS table_name,
		verdict.reason IS NULL AS replaceable, verdict.reason,
		CASE WHEN verdict.reason IS NULL THEN NULLIF(pg_catalog.concat_ws('; ', keys.loses,
			CASE WHEN reserved AND t.relkind = 'm' THEN 'REFRESH CONCURRENTLY'
				WHEN reserved AND t.relispartition THEN 'ON CONFLICT through the partitioned table'
				WHEN reserved THEN 'ON CONFLICT without columns, unless lipp is preloaded' END), '')
		END AS loses,
		pg_catalog.pg_stat_get_numscans(c.oid) AS scans,
		pg_catalog.pg_relation_size(c.oid) AS btree_bytes,
		CASE WHEN verdict.reason IS NULL THEN lipp_candidate_bytes(c.oid::pg_catalog.regclass) END AS memory_bytes,
		CASE WHEN verdict.reason IS NULL THEN keys.statement END AS statement
	FROM pg_catalog.pg_index i
	JOIN pg_catalog.pg_class c ON c.oid = i.indexrelid
	JOIN pg_catalog.pg_class t ON t.oid = i.indrelid
	JOIN pg_catalog.pg_am a ON a.oid = c.relam
	JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
	LEFT JOIN (SELECT conindid, pg_catalog.array_agg(contype) AS kinds
		FROM pg_catalog.pg_constraint GROUP BY conindid) constraints ON conindid = c.oid
	CROSS JOIN LATERAL lipp_candidate(CASE WHEN c.relam = a.oid AND a.amname = 'btree'
        AND c.relnamespace NOT IN ('pg_catalog'::pg_catalog.regnamespace, 'pg_toast'::pg_catalog.regnamespace)
        THEN c.oid END::pg_catalog.regclass) keys
	CROSS JOIN LATERAL (SELECT i.indisunique
		AND pg_catalog.current_setting('server_version_num')::integer < 180000) core (reserved)
	CROSS JOIN LATERAL (SELECT CASE
		WHEN 'p' = ANY (kinds) THEN 'it belongs to a primary key'
		WHEN 'u' = ANY (kinds) THEN 'it belongs to a unique constraint'
		WHEN 'x' = ANY (kinds) THEN 'it belongs to an exclusion constraint'
		WHEN 'f' = ANY (kinds) THEN 'a foreign key refers to it'
		WHEN i.indisreplident THEN 'it is the replica identity'
		WHEN reserved AND (c.relkind = 'I' OR c.relispartition)
			THEN 'it is a unique index of a partitioned table'
		ELSE keys.reason END) verdict (reason)
	WHERE a.amname = 'btree' AND n.nspname NOT IN ('pg_catalog', 'information_schema')
		AND t.relkind <> 't'
	ORDER BY c.relkind = 'I',
		CASE WHEN c.relkind = 'I' THEN (SELECT pg_catalog.count(*)
			FROM pg_catalog.pg_partition_ancestors(c.oid)) END DESC,
		n.nspname, t.relname, c.relname;
CREATE OR REPLACE VIEW lipp_indexes AS
	SELECT c.oid::pg_catalog.regclass AS index_name, i.indrelid::pg_catalog.regclass AS table_name,
		r.resident, r.entries, r.memory_bytes, r.file_bytes
	FROM pg_catalog.pg_class c
	JOIN pg_catalog.pg_am a ON a.oid = c.relam
	JOIN pg_catalog.pg_index i ON i.indexrelid = c.oid
	CROSS JOIN LATERAL lipp_residency(CASE WHEN c.relam = a.oid AND a.amname = 'lipp' THEN c.oid END::pg_catalog.regclass) r
	WHERE a.amname = 'lipp' AND c.relkind = 'i';
