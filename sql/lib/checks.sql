\set ECHO none
-- What the SQL and TAP tests share: a sequential scan is the judge of every query.

CREATE OR REPLACE FUNCTION use_scan(kind text) RETURNS void LANGUAGE sql AS $$
	SELECT set_config('enable_seqscan', (kind = 'sequential')::text, true),
		set_config('enable_indexscan', (kind IN ('index', 'only'))::text, true),
		set_config('enable_indexonlyscan', (kind = 'only')::text, true),
		set_config('enable_bitmapscan', (kind = 'bitmap')::text, true),
		set_config('enable_sort', (kind NOT IN ('index', 'only'))::text, true),
		set_config('enable_incremental_sort', 'off', true),
		set_config('jit', 'off', true)
$$;

CREATE OR REPLACE FUNCTION plan_nodes(query text, options text DEFAULT '')
RETURNS SETOF jsonb LANGUAGE plpgsql AS $$
DECLARE
	plan jsonb;
BEGIN
	EXECUTE format('EXPLAIN (%s FORMAT JSON) %s', nullif(options, '') || ',', query) INTO plan;
	RETURN QUERY SELECT jsonb_path_query(plan, 'strict $.** ? (exists (@."Node Type"))');
END
$$;

-- The plan on one line, in words that are the same in every PostgreSQL version.
CREATE OR REPLACE FUNCTION plan_of(query text) RETURNS text LANGUAGE sql AS $$
	SELECT string_agg(concat_ws(' ', CASE WHEN node->'Parallel Aware' = 'true' THEN 'Parallel' END,
		node->>'Node Type', nullif(node->>'Scan Direction', 'Forward'), node->>'Index Name'), ', ')
	FROM plan_nodes(query) node
$$;

CREATE OR REPLACE FUNCTION require_plan(query text, kind text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
	wanted text := CASE kind WHEN 'sequential' THEN 'Seq Scan' WHEN 'index' THEN 'Index Scan'
		WHEN 'only' THEN 'Index Only Scan' WHEN 'bitmap' THEN 'Bitmap Index Scan' END;
	node jsonb;
	used boolean := false;
	right_plan boolean := true;
BEGIN
	FOR node IN SELECT plan_nodes(query) LOOP
		IF node->>'Node Type' = wanted THEN
			used := true;
			right_plan := right_plan AND (kind = 'sequential' OR EXISTS (
				SELECT FROM pg_class c JOIN pg_am a ON a.oid = c.relam
				WHERE c.oid = to_regclass(node->>'Index Name') AND a.amname = 'lipp'));
		ELSIF node ? 'Index Name' OR node->>'Node Type' = 'Seq Scan'
			OR (node->>'Node Type' = 'Sort' AND kind IN ('index', 'only')) THEN
			right_plan := false;
		END IF;
	END LOOP;
	IF NOT (used AND right_plan) THEN
		RAISE 'no % scan for: %', kind, query USING DETAIL = plan_of(query);
	END IF;
END
$$;

-- Without ORDER BY, the rows come back sorted as text.
CREATE OR REPLACE FUNCTION rows_by(query text, kind text) RETURNS text[] LANGUAGE plpgsql AS $$
DECLARE
	wrapped text := format('SELECT array(SELECT q::text FROM (%s) q)', query);
	found_rows text[];
BEGIN
	PERFORM use_scan(kind);
	PERFORM require_plan(wrapped, kind);
	EXECUTE wrapped INTO found_rows;
	PERFORM use_scan('sequential');
	RETURN CASE WHEN query ~* 'ORDER BY' THEN found_rows
		ELSE array(SELECT unnest(found_rows) ORDER BY 1) END;
END
$$;

-- The number of rows, if each kind of lipp scan gives the rows and order of a sequential scan.
-- The SET clauses undo use_scan() at the end.
CREATE OR REPLACE FUNCTION checked(query text, kinds text DEFAULT 'index only bitmap')
RETURNS integer LANGUAGE plpgsql
SET enable_seqscan = on SET enable_indexscan = on SET enable_indexonlyscan = on
SET enable_bitmapscan = on SET enable_sort = on SET enable_incremental_sort = on SET jit = off
AS $$
DECLARE
	wanted text[] := rows_by(query, 'sequential');
	found_rows text[];
	kind text;
	-- -0 and 0 are a tie in any order.
	zero CONSTANT text := CASE WHEN query ~* 'ORDER BY' THEN '(?<=[(,])-(?=0[,)])' ELSE '^$' END;
BEGIN
	FOREACH kind IN ARRAY string_to_array(kinds, ' ') LOOP
		found_rows := rows_by(query, kind);
		IF found_rows <> wanted AND regexp_replace(found_rows::text, zero, '', 'g')
			<> regexp_replace(wanted::text, zero, '', 'g') THEN
			RAISE '% scan disagrees for: %', kind, query USING DETAIL = format(
				'It has %s rows for %s. Missing: %s. Extra: %s.',
				cardinality(found_rows), cardinality(wanted),
				array(SELECT unnest(wanted) EXCEPT ALL SELECT unnest(found_rows) LIMIT 5),
				array(SELECT unnest(found_rows) EXCEPT ALL SELECT unnest(wanted) LIMIT 5));
		END IF;
	END LOOP;
	RETURN cardinality(wanted);
END
$$;

-- The number of rows, if the batched join is chosen over other nested loops, and gives the rows of a
-- plan that uses no index.
CREATE OR REPLACE FUNCTION joined(query text) RETURNS integer LANGUAGE plpgsql
SET enable_hashjoin = off SET enable_mergejoin = off SET enable_memoize = off SET enable_material = off
SET enable_indexscan = on SET enable_bitmapscan = off SET jit = off
AS $$
DECLARE
	wrapped text := format('SELECT array(SELECT q::text FROM (%s) q ORDER BY 1)', query);
	found_rows text[];
	wanted text[];
BEGIN
	IF NOT EXISTS (SELECT FROM plan_nodes(wrapped) node WHERE node->>'Custom Plan Provider' = 'LippJoin') THEN
		RAISE 'no batched join for: %', query USING DETAIL = plan_of(wrapped);
	END IF;
	EXECUTE wrapped INTO found_rows;
	SET LOCAL enable_indexscan = off;
	SET LOCAL enable_hashjoin = on;
	SET LOCAL enable_material = on;
	EXECUTE wrapped INTO wanted;
	IF found_rows <> wanted THEN
		RAISE 'the batched join disagrees for: %', query USING DETAIL = format('Missing: %s. Extra: %s.',
			array(SELECT unnest(wanted) EXCEPT ALL SELECT unnest(found_rows) LIMIT 5),
			array(SELECT unnest(found_rows) EXCEPT ALL SELECT unnest(wanted) LIMIT 5));
	END IF;
	RETURN cardinality(wanted);
END
$$;

CREATE OR REPLACE FUNCTION error_of(command text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
	EXECUTE command;
	RETURN 'no error';
EXCEPTION WHEN OTHERS THEN
	RETURN SQLSTATE || ': ' || SQLERRM;
END
$$;

-- Trees load in the background.
CREATE OR REPLACE FUNCTION state_after_load(index regclass) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
	FOR attempt IN 1..30000 LOOP
		EXIT WHEN lipp_state(index) <> 'loading';
		PERFORM pg_sleep(0.002);
	END LOOP;
	RETURN lipp_state(index);
END
$$;

-- Well mixed, and the same in every run.
CREATE OR REPLACE FUNCTION scrambled(n bigint) RETURNS bigint
	LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN hashint8extended(n, 1);
\set ECHO all
