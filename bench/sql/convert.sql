-- Converts a database: lipp in place of each secondary btree, and beside each constraint's btree.
-- Every suite that compares two databases makes lipp's side with this file.
DO $$
DECLARE
	btree record;
BEGIN
	FOR btree IN
		SELECT c.relname AS name, i.indrelid::regclass AS relation,
			substring(pg_get_indexdef(c.oid) FROM ' USING btree (.*)') AS definition,
			i.indisunique, i.indexprs IS NOT NULL AS has_expressions,
			EXISTS (SELECT FROM pg_constraint WHERE conindid = c.oid) AS stays
		FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid JOIN pg_am am ON am.oid = c.relam
		WHERE c.relnamespace = 'public'::regnamespace AND am.amname = 'btree'
		ORDER BY c.oid
	LOOP
		EXECUTE format('CREATE %s INDEX %I ON %s USING lipp %s',
			CASE WHEN btree.indisunique AND NOT btree.stays THEN 'UNIQUE' END,
			btree.name || '_lipp', btree.relation, btree.definition);
		IF NOT btree.stays THEN
			EXECUTE format('DROP INDEX %I', btree.name);
		END IF;
		-- An expression's statistics belong to its index.
		IF btree.has_expressions THEN
			EXECUTE format('ANALYZE %s', btree.relation);
		END IF;
	END LOOP;
END
$$;
