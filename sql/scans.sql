-- Ordering, cursors, joins, arrays, parallel scans, and the hiding of dead rows.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql

CREATE TABLE items (k integer, id integer) WITH (autovacuum_enabled = off);
INSERT INTO items SELECT nullif(g * 7 % 1000, 999), g FROM generate_series(1, 30000) g;
CREATE INDEX items_k ON items USING lipp (k);
VACUUM ANALYZE items;

SELECT condition, checked(format('SELECT k FROM items WHERE %s ORDER BY k', condition)) AS forward,
	checked(format('SELECT k FROM items WHERE %s ORDER BY k DESC', condition)) AS backward
FROM unnest(ARRAY['k IS NOT NULL', 'k > 5 AND k > 900 AND k >= 900', 'k > 5 AND k < 3', 'k >= 5 AND k <= 5',
	'k > 2147483647', 'k IS NULL AND k > 5', 'k = (SELECT NULL::integer)',
	'k = ANY (''{9,3,9,NULL,-1,500,3}'')', 'k = ANY (''{}'')', 'k = ANY (''{{1,2},{3,4}}'')',
	'k IN (1, 2, 3) AND k IN (2, 3, 4) AND k > 2', 'k < ANY (''{3,7}'')', 'k >= ANY (''{998,990,NULL}'')',
	'k = ANY (array(SELECT generate_series(4000, 0, -2)))']) condition;
SELECT checked('SELECT k FROM items WHERE k IS NULL'),
	checked('SELECT k FROM items ORDER BY k DESC LIMIT 40', 'index only');

-- The planner needs no help for these.
SELECT plan_of('SELECT min(k), max(k) FROM items');
SELECT min(k), max(k) FROM items;
SELECT plan_of('SELECT * FROM items ORDER BY k DESC LIMIT 3');

-- Nested loops, and merge joins, which mark and restore across batches.
SET enable_hashjoin = off;
SET enable_material = off;
SET enable_memoize = off;
SET lipp.enable_join = off;
SET enable_mergejoin = off;
SELECT checked('SELECT a.k, b.k FROM items a JOIN items b ON b.k = a.k + 1 WHERE a.k < 3', 'index only');
RESET enable_mergejoin;
SET enable_nestloop = off;
\set merge 'SELECT a.id, b.id FROM items a JOIN items b USING (k) WHERE a.k < 20 AND b.k < 20'
SELECT checked(:'merge', 'index');
BEGIN;
SELECT use_scan('index');
SELECT plan_of(:'merge');
COMMIT;
RESET ALL;

-- A cursor that wanders, and falls off both ends, sees what one over sorted rows sees.
CREATE FUNCTION wander(kind text) RETURNS text[] LANGUAGE plpgsql AS $$
DECLARE
	query CONSTANT text := 'SELECT k FROM items WHERE k IN (1, 2, 5, 700, 701) ORDER BY k';
	rows refcursor;
	k integer;
	seen text[];
BEGIN
	PERFORM use_scan(kind), require_plan(query, kind);
	OPEN rows SCROLL FOR EXECUTE query;
	FOR step IN 1..500 LOOP
		FETCH RELATIVE (scrambled(step) % 70)::integer FROM rows INTO k;
		seen := seen || k::text;
	END LOOP;
	CLOSE rows;
	RETURN seen;
END
$$;
SELECT wander('index') = wanted AS index, wander('only') = wanted AS only,
	(SELECT count(DISTINCT k) FROM unnest(wanted) k) AS keys_seen, array_position(wanted, NULL) > 0 AS fell_off
FROM wander('sequential') wanted;

-- Parallel scans.
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SET min_parallel_index_scan_size = 0;
SET cpu_operator_cost = 1;
CREATE FUNCTION in_parallel(query text, kind text, OUT plan text, OUT had_workers boolean, OUT agrees boolean)
LANGUAGE plpgsql AS $$
BEGIN
	PERFORM use_scan(kind);
	plan := plan_of(query);
	SELECT bool_or(node->'Workers Launched' > '0') INTO had_workers FROM plan_nodes(query, 'ANALYZE') node;
	EXECUTE 'CREATE TABLE gathered AS ' || query;
	PERFORM use_scan('sequential'), set_config('max_parallel_workers_per_gather', '0', true);
	agrees := rows_by(query, 'sequential') = array(SELECT g::text FROM gathered g);
	PERFORM set_config('max_parallel_workers_per_gather', '2', true);
	DROP TABLE gathered;
END
$$;
SELECT * FROM in_parallel('SELECT count(*), sum(k) FROM items WHERE k > 10', 'only');
SELECT * FROM in_parallel('SELECT count(*), sum(id) FROM items WHERE k = ANY (''{1,5,9,100,500,998}'')', 'index');
SELECT * FROM in_parallel('SELECT k FROM items WHERE k > 10 AND id % 3 = 0 ORDER BY k', 'index');
RESET ALL;

-- On a table of this size, scans ask for their rows ahead, whatever the statistics say of it.
ALTER TABLE items SET (fillfactor = 25);
VACUUM (FULL, ANALYZE) items;
SELECT relpages > 256 AS is_large, wander('index') = wander('sequential') AS cursor_agrees
FROM pg_class WHERE oid = 'items'::regclass;
SET enable_hashjoin = off;
SET enable_material = off;
SET enable_nestloop = off;
SELECT checked(:'merge', 'index');
RESET ALL;
UPDATE pg_class SET reltuples = 1 WHERE oid = 'items'::regclass;
SELECT checked('SELECT id FROM items WHERE k > 900', 'index');
UPDATE pg_class SET reltuples = 1e7 WHERE oid = 'items'::regclass;
SELECT checked('SELECT id FROM items WHERE k > 900', 'index');

-- A queue's dead rows are visited once. A temporary table's are dead at once.
CREATE TEMPORARY TABLE queue AS SELECT generate_series(1, 20000) AS id;
CREATE INDEX queue_id ON queue USING lipp (id);
DELETE FROM queue WHERE id < 20000;
CREATE FUNCTION pages_read(query text) RETURNS integer LANGUAGE sql AS $$
	SELECT (node->'Local Hit Blocks')::integer FROM plan_nodes(query, 'ANALYZE, BUFFERS') node
	WHERE node->>'Index Name' = 'queue_id'
$$;
SELECT pages_read('SELECT id FROM queue ORDER BY id LIMIT 1') > 80 AS first_reads_all;
SELECT pages_read('SELECT id FROM queue ORDER BY id LIMIT 1') < 5 AS second_reads_few;
SELECT checked('SELECT id FROM queue WHERE id > 0'), lipp_verify('queue_id');

DROP FUNCTION wander, in_parallel, pages_read;
DROP TABLE items, queue;
