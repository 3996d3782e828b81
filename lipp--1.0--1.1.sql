\echo Use "ALTER EXTENSION lipp UPDATE TO '1.1'" to load this file. \quit

-- Lossy codes. A class with only an equality uses the hash of the type's default hash class. The
-- inequalities do not have btree's numbers, because the server takes strategy 1 as a promise of order.
DO $$
DECLARE
	class record;
	inequalities CONSTANT text := ', OPERATOR 6 pg_catalog.%1$s<%1$s, OPERATOR 7 pg_catalog.%1$s<=%1$s, '
		'OPERATOR 9 pg_catalog.%1$s>=%1$s, OPERATOR 10 pg_catalog.%1$s>%1$s';
BEGIN
	FOR class IN
		SELECT pg_catalog.regexp_replace(type, '^any', '') AS name, type, 'DEFAULT' AS is_default,
			'hashed' AS code, '' AS more_operators
		FROM pg_catalog.unnest(ARRAY['aclitem', 'anyarray', 'anyenum', 'anymultirange', 'anyrange',
			'bpchar', 'bytea', 'char', 'cid', 'inet', 'jsonb', 'macaddr', 'macaddr8', 'oidvector',
			'record', 'text', 'tid', 'timetz', 'xid', 'xid8']) type
		UNION ALL
		SELECT type, type, 'DEFAULT', 'approximate', pg_catalog.format(inequalities, '')
		FROM pg_catalog.unnest(ARRAY['numeric', 'interval']) type
		UNION ALL
		SELECT pg_catalog.concat(type, '_pattern'), type, '', 'prefix', pg_catalog.format(inequalities, '~')
		FROM pg_catalog.unnest(ARRAY['text', 'bpchar']) type
	LOOP
		EXECUTE pg_catalog.format('CREATE OPERATOR CLASS %s_ops %s FOR TYPE pg_catalog.%I '
			'USING lipp AS OPERATOR 3 pg_catalog.= %s',
			class.name, class.is_default, class.type, class.more_operators);
		EXECUTE pg_catalog.format('COMMENT ON OPERATOR FAMILY %s_ops USING lipp IS %L',
			class.name, pg_catalog.format('lipp comparisons of %s values', class.type));
		EXECUTE pg_catalog.format('COMMENT ON OPERATOR CLASS %s_ops USING lipp IS %L',
			class.name, pg_catalog.format('%s lipp keys of type %s', class.code, class.type));
	END LOOP;
END
$$;

CREATE OPERATOR CLASS name_ops DEFAULT FOR TYPE pg_catalog.name USING lipp FAMILY text_ops AS
	OPERATOR 3 pg_catalog.=;
COMMENT ON OPERATOR CLASS name_ops USING lipp IS 'hashed lipp keys of type name';
ALTER OPERATOR FAMILY text_ops USING lipp ADD
	OPERATOR 3 pg_catalog.= (pg_catalog.name, pg_catalog.text),
	OPERATOR 3 pg_catalog.= (pg_catalog.text, pg_catalog.name);

-- btree's other names for these classes, so that its definitions carry over.
CREATE OPERATOR CLASS varchar_ops FOR TYPE pg_catalog.text USING lipp FAMILY text_ops AS
	STORAGE pg_catalog.text;
COMMENT ON OPERATOR CLASS varchar_ops USING lipp IS 'the same as text_ops';
CREATE OPERATOR CLASS varchar_pattern_ops FOR TYPE pg_catalog.text USING lipp
	FAMILY text_pattern_ops AS STORAGE pg_catalog.text;
COMMENT ON OPERATOR CLASS varchar_pattern_ops USING lipp IS 'the same as text_pattern_ops';
CREATE OPERATOR CLASS cidr_ops FOR TYPE pg_catalog.inet USING lipp FAMILY inet_ops AS
	STORAGE pg_catalog.inet;
COMMENT ON OPERATOR CLASS cidr_ops USING lipp IS 'the same as inet_ops';

-- The search path makes every name in the statement qualified.
CREATE FUNCTION lipp_candidate(index regclass, OUT reason text, OUT loses text, OUT statement text)
	RETURNS SETOF record
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT STABLE PARALLEL RESTRICTED ROWS 1
	SET search_path = pg_catalog, pg_temp;
COMMENT ON FUNCTION lipp_candidate(regclass) IS 'what the columns of a btree index would become in lipp; see lipp_candidates';

CREATE FUNCTION lipp_candidate_bytes(index regclass) RETURNS bigint
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT STABLE PARALLEL RESTRICTED COST 10000;
COMMENT ON FUNCTION lipp_candidate_bytes(regclass) IS 'estimated memory of a lipp tree in place of a btree index; null where the caller may not see it';

-- Partitions come before their parents, which is the order to build them in.
CREATE VIEW lipp_candidates AS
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
	CROSS JOIN LATERAL lipp_candidate(CASE WHEN a.amname = 'btree' THEN c.oid END::pg_catalog.regclass) keys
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
COMMENT ON VIEW lipp_candidates IS 'one row for each btree index in this database: whether and how lipp can replace it';
GRANT SELECT ON lipp_candidates TO PUBLIC;

CREATE FUNCTION lipp_state(index regclass) RETURNS text
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION lipp_state(regclass) IS 'whether the tree of a lipp index is resident, loading, not loaded, or does not fit';

CREATE FUNCTION lipp_huge_pages(OUT huge_bytes bigint, OUT unused_bytes bigint)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION lipp_huge_pages() IS 'memory that lipp has put on huge pages, and how much of that no tree uses';

-- With the cast, nobody's function for oid can take the call.
CREATE OR REPLACE VIEW lipp_indexes AS
	SELECT c.oid::pg_catalog.regclass AS index_name, i.indrelid::pg_catalog.regclass AS table_name,
		r.resident, r.entries, r.memory_bytes, r.file_bytes
	FROM pg_catalog.pg_class c
	JOIN pg_catalog.pg_am a ON a.oid = c.relam
	JOIN pg_catalog.pg_index i ON i.indexrelid = c.oid
	CROSS JOIN LATERAL lipp_residency(c.oid::pg_catalog.regclass) r
	WHERE a.amname = 'lipp' AND c.relkind = 'i';
