\echo Use "CREATE EXTENSION lipp" to load this file. \quit

CREATE FUNCTION lipp_handler(internal) RETURNS index_am_handler
	AS 'MODULE_PATHNAME' LANGUAGE C;
COMMENT ON FUNCTION lipp_handler(internal) IS 'handler of the lipp access method';

CREATE ACCESS METHOD lipp TYPE INDEX HANDLER lipp_handler;
COMMENT ON ACCESS METHOD lipp IS 'learned index with precise positions';

-- Each family has btree's five comparisons between every pair of its types.
DO $$
DECLARE
	family record;
	lefttype text;
	righttype text;
	comparisons CONSTANT text :=
		'OPERATOR 1 pg_catalog.< (%1$s), OPERATOR 2 pg_catalog.<= (%1$s), '
		'OPERATOR 3 pg_catalog.= (%1$s), OPERATOR 4 pg_catalog.>= (%1$s), '
		'OPERATOR 5 pg_catalog.> (%1$s)';
BEGIN
	FOR family IN
		SELECT * FROM (VALUES
			('integer', ARRAY['int2', 'int4', 'int8']),
			('float', ARRAY['float4', 'float8']),
			('datetime', ARRAY['date', 'timestamp', 'timestamptz']),
			('time', ARRAY['time']),
			('uuid', ARRAY['uuid']),
			('oid', ARRAY['oid']),
			('money', ARRAY['money']),
			('pg_lsn', ARRAY['pg_lsn']),
			('bool', ARRAY['bool'])) AS families (name, types)
	LOOP
		EXECUTE pg_catalog.format('CREATE OPERATOR FAMILY %s_ops USING lipp', family.name);
		EXECUTE pg_catalog.format('COMMENT ON OPERATOR FAMILY %s_ops USING lipp IS %L',
			family.name, pg_catalog.format('lipp comparisons of %s values', family.name));

		FOREACH lefttype IN ARRAY family.types LOOP
			EXECUTE pg_catalog.format(
				'CREATE OPERATOR CLASS %1$s_ops DEFAULT FOR TYPE pg_catalog.%1$s '
				'USING lipp FAMILY %2$s_ops AS %3$s', lefttype, family.name,
				pg_catalog.format(comparisons,
					pg_catalog.format('pg_catalog.%1$s, pg_catalog.%1$s', lefttype)));
			EXECUTE pg_catalog.format('COMMENT ON OPERATOR CLASS %s_ops USING lipp IS %L',
				lefttype, pg_catalog.format('lipp keys of type %s', lefttype));

			FOREACH righttype IN ARRAY pg_catalog.array_remove(family.types, lefttype) LOOP
				EXECUTE pg_catalog.format('ALTER OPERATOR FAMILY %s_ops USING lipp ADD %s',
					family.name, pg_catalog.format(comparisons,
						pg_catalog.format('pg_catalog.%s, pg_catalog.%s', lefttype, righttype)));
			END LOOP;
		END LOOP;
	END LOOP;
END
$$;

CREATE FUNCTION lipp_stats(index regclass,
	OUT resident boolean, OUT entries bigint, OUT memory_bytes bigint, OUT nodes bigint,
	OUT height_max integer, OUT height_avg double precision, OUT adjustments bigint,
	OUT conflict_degree integer, OUT kernels jsonb, OUT loads bigint, OUT shards bigint,
	OUT tail_records bigint)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION lipp_stats(regclass) IS 'size and shape of a lipp index; does not load its tree';

CREATE FUNCTION lipp_levels(index regclass,
	OUT depth integer, OUT nodes bigint, OUT slots bigint, OUT entries bigint,
	OUT overflow_entries bigint)
	RETURNS SETOF record
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED ROWS 4;
COMMENT ON FUNCTION lipp_levels(regclass) IS 'nodes, slots and entries at each depth of a resident lipp tree';

CREATE FUNCTION lipp_prewarm(index regclass) RETURNS bigint
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION lipp_prewarm(regclass) IS 'load the tree of a lipp index; returns the bytes that it holds';

CREATE FUNCTION lipp_evict(index regclass) RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION lipp_evict(regclass) IS 'free the tree of a lipp index; returns whether it was resident';

CREATE FUNCTION lipp_verify(index regclass) RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION lipp_verify(regclass) IS 'check the tree and the pages of a lipp index against each other and the table';

CREATE FUNCTION lipp_memory(OUT used_bytes bigint, OUT limit_bytes bigint, OUT trees integer)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION lipp_memory() IS 'shared memory held by all lipp trees of the cluster, and its limit';

CREATE FUNCTION lipp_residency(index regclass,
	OUT resident boolean, OUT entries bigint, OUT memory_bytes bigint, OUT file_bytes bigint)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION lipp_residency(regclass) IS 'the figures of lipp_indexes for one index; null where the caller may not see them';

CREATE VIEW lipp_indexes AS
	SELECT c.oid::pg_catalog.regclass AS index_name, i.indrelid::pg_catalog.regclass AS table_name,
		r.resident, r.entries, r.memory_bytes, r.file_bytes
	FROM pg_catalog.pg_class c
	JOIN pg_catalog.pg_am a ON a.oid = c.relam
	JOIN pg_catalog.pg_index i ON i.indexrelid = c.oid
	CROSS JOIN LATERAL lipp_residency(c.oid) r
	WHERE a.amname = 'lipp' AND c.relkind = 'i';
COMMENT ON VIEW lipp_indexes IS 'one row for each lipp index in this database';
GRANT SELECT ON lipp_indexes TO PUBLIC;
