\echo Use "ALTER EXTENSION lipp UPDATE TO '1.2'" to load this file. \quit

CREATE FUNCTION lipp_create_operator_classes() RETURNS SETOF text
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT ROWS 1;
COMMENT ON FUNCTION lipp_create_operator_classes() IS
	'create a lipp operator class for each type that has a default hash class and lacks one; returns their names';

CREATE FUNCTION lipp_conversion(step text, relation regclass DEFAULT NULL, schema regnamespace DEFAULT NULL,
		force boolean DEFAULT false) RETURNS SETOF text
	AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL RESTRICTED ROWS 10
	SET search_path = pg_catalog, pg_temp;
COMMENT ON FUNCTION lipp_conversion(text, regclass, regnamespace, boolean) IS
	'the statements of one step (build, finish or undo) of converting an index, a table or a schema';

CREATE FUNCTION lipp_candidate_beside(index regclass) RETURNS text
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT STABLE PARALLEL RESTRICTED
	SET search_path = pg_catalog, pg_temp;
COMMENT ON FUNCTION lipp_candidate_beside(regclass) IS
	'the statement for a plain lipp index on the columns of a btree index; see lipp_candidates';

CREATE FUNCTION lipp_reindex_gain(index regclass) RETURNS text
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION lipp_reindex_gain(regclass) IS
	'what a lipp index that an earlier release built would gain by REINDEX; null if nothing';

CREATE FUNCTION lipp_resident_entries(index regclass) RETURNS bigint
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION lipp_resident_entries(regclass) IS
	'how many entries of a lipp index are in shared memory; null where the caller may not see that';

CREATE FUNCTION lipp_index_activity(index regclass, OUT tree_lookups bigint, OUT page_lookups bigint,
	OUT loads bigint, OUT evictions bigint, OUT merged_bytes bigint,
	OUT range_loads bigint, OUT range_evictions bigint, OUT absent_because text)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION lipp_index_activity(regclass) IS
	'the figures of lipp_activity for one index; null where the caller may not see them';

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
		CASE WHEN verdict.reason IS NULL THEN keys.statement END AS statement,
		CASE WHEN offer.is_beside THEN lipp_candidate_beside(c.oid::pg_catalog.regclass) END AS beside_statement,
		CASE WHEN offer.is_beside THEN lipp_candidate_bytes(c.oid::pg_catalog.regclass) END AS beside_memory_bytes,
		work.writes,
		work.writes / GREATEST(pg_catalog.date_part('epoch', pg_catalog.now() - COALESCE(
			pg_catalog.pg_stat_get_db_stat_reset_time((SELECT oid FROM pg_catalog.pg_database WHERE datname = pg_catalog.current_database())),
			pg_catalog.pg_postmaster_start_time())), 1) AS writes_per_second,
		-- A search saves about 0.15 microseconds for each doubling of the btree. A second index costs a row about one.
		CASE WHEN verdict.reason IS NULL OR offer.is_beside THEN
			(pg_catalog.pg_stat_get_numscans(c.oid)::float8 * 0.15::float8 * work.doublings
				- CASE WHEN offer.is_beside THEN work.writes ELSE 0 END::float8) / 1e6::float8 END AS likely_gain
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
	CROSS JOIN LATERAL (SELECT verdict.reason IS NOT NULL AND keys.reason IS NULL AND NOT EXISTS (
		SELECT FROM pg_catalog.pg_index li JOIN pg_catalog.pg_class l ON l.oid = li.indexrelid JOIN pg_catalog.pg_am la ON la.oid = l.relam
		WHERE la.amname = 'lipp' AND li.indisvalid AND li.indrelid = i.indrelid AND li.indkey::text = i.indkey::text)) offer (is_beside)
	CROSS JOIN LATERAL (SELECT pg_catalog.pg_stat_get_tuples_inserted(t.oid) + pg_catalog.pg_stat_get_tuples_updated(t.oid)
			- pg_catalog.pg_stat_get_tuples_hot_updated(t.oid),
		pg_catalog.ln(GREATEST(c.relpages, 2)::float8) / pg_catalog.ln(2::float8)) work (writes, doublings)
	WHERE a.amname = 'btree' AND n.nspname NOT IN ('pg_catalog', 'information_schema')
		AND t.relkind <> 't'
	ORDER BY c.relkind = 'I',
		CASE WHEN c.relkind = 'I' THEN (SELECT pg_catalog.count(*)
			FROM pg_catalog.pg_partition_ancestors(c.oid)) END DESC,
		likely_gain DESC NULLS LAST, n.nspname, t.relname, c.relname;
CREATE OR REPLACE VIEW lipp_indexes AS
	SELECT c.oid::pg_catalog.regclass AS index_name, i.indrelid::pg_catalog.regclass AS table_name,
		r.resident, r.entries, r.memory_bytes, r.file_bytes,
		lipp_reindex_gain(CASE WHEN c.relam = a.oid AND a.amname = 'lipp' THEN c.oid END::pg_catalog.regclass) AS reindex_gain,
		lipp_resident_entries(CASE WHEN c.relam = a.oid AND a.amname = 'lipp' THEN c.oid END::pg_catalog.regclass) AS resident_entries
	FROM pg_catalog.pg_class c
	JOIN pg_catalog.pg_am a ON a.oid = c.relam
	JOIN pg_catalog.pg_index i ON i.indexrelid = c.oid
	CROSS JOIN LATERAL lipp_residency(CASE WHEN c.relam = a.oid AND a.amname = 'lipp' THEN c.oid END::pg_catalog.regclass) r
	WHERE a.amname = 'lipp' AND c.relkind = 'i';

CREATE VIEW lipp_activity AS
	SELECT c.oid::pg_catalog.regclass AS index_name, i.indrelid::pg_catalog.regclass AS table_name, activity.*
	FROM pg_catalog.pg_class c
	JOIN pg_catalog.pg_am a ON a.oid = c.relam
	JOIN pg_catalog.pg_index i ON i.indexrelid = c.oid
	CROSS JOIN LATERAL lipp_index_activity(CASE WHEN c.relam = a.oid AND a.amname = 'lipp' THEN c.oid END::pg_catalog.regclass) activity
	WHERE a.amname = 'lipp' AND c.relkind = 'i';
COMMENT ON VIEW lipp_activity IS 'what has served each lipp index of this database since the server started';
GRANT SELECT ON lipp_activity TO PUBLIC;

-- The codes of text_pattern_ops, under a name that shows the btree to have had the default class.
CREATE OPERATOR CLASS text_short_ops FOR TYPE pg_catalog.text USING lipp FAMILY text_pattern_ops AS
	STORAGE pg_catalog.text;
COMMENT ON OPERATOR CLASS text_short_ops USING lipp IS
	'lipp keys of type text that index-only scans can return, up to 12 bytes';
