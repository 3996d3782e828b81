-- Where the planner takes the batched join, how it is shown, and that it cannot be noticed otherwise.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql
SET client_min_messages = warning;
SET random_page_cost = 1.1;
SET max_parallel_workers_per_gather = 0;

CREATE TABLE accounts AS SELECT g AS id, g % 10 AS branch, repeat('x', 50) AS filler FROM generate_series(1, 100000) g;
CREATE TABLE branches AS SELECT g AS id, 'branch ' || g AS name FROM generate_series(0, 9) g;
CREATE TABLE payments AS SELECT g AS n, g * 97 AS account FROM generate_series(1, 1000) g;
CREATE UNIQUE INDEX accounts_id ON accounts USING lipp (id);
CREATE UNIQUE INDEX branches_id ON branches USING lipp (id);
VACUUM ANALYZE accounts, branches, payments;
CREATE FUNCTION is_batched(query text) RETURNS boolean LANGUAGE sql
	RETURN EXISTS (SELECT FROM plan_nodes(query) node WHERE node->>'Custom Plan Provider' = 'LippJoin');

-- With no setting touched. A small inner table is left to the hash join.
\set join 'FROM payments p JOIN accounts a ON id = account'
EXPLAIN (COSTS OFF) SELECT n, branch :join;
EXPLAIN (COSTS OFF, VERBOSE) SELECT n FROM payments LEFT JOIN accounts ON id = account AND id % 2 = 0 AND id + n > 9 WHERE coalesce(id, 0) < 5;
SELECT plan_of('SELECT name FROM accounts JOIN branches b ON b.id = branch');
SELECT jsonb_pretty(node - 'Plans' - ARRAY(SELECT key FROM jsonb_object_keys(node) key WHERE key ~ 'Cost|Plan |Time|Blocks|Actual|Async|Disabled'))
FROM plan_nodes('SELECT n ' || :'join' || ' WHERE branch < 3', 'ANALYZE') node WHERE node ? 'Batches';
CREATE FUNCTION explained(format text, query text) RETURNS text LANGUAGE plpgsql AS
	$$ DECLARE plan text; BEGIN EXECUTE format('EXPLAIN (ANALYZE, FORMAT %s) %s', format, query) INTO plan; RETURN plan; END $$;
SELECT explained('xml', 'SELECT n ' || :'join') ~ '<Index-Name>accounts_id</Index-Name>.*<Heap-Fetches>0<' AS xml,
	explained('yaml', 'SELECT n ' || :'join') ~ 'Index Name: "accounts_id".*Batches: 11' AS yaml;

-- The statistics count a scan for each outer row.
BEGIN;
SELECT pg_stat_get_xact_numscans(oid) AS scans, pg_stat_get_xact_tuples_returned(oid) AS returned,
	pg_stat_get_xact_tuples_fetched(oid) AS fetched FROM pg_class WHERE relname = 'accounts_id' \gset
PREPARE counted AS SELECT sum(branch) :join;
EXECUTE counted;
SELECT pg_stat_get_xact_numscans(oid) - :scans BETWEEN 1000 AND 1004 AS scans,
	pg_stat_get_xact_tuples_returned(oid) - :returned BETWEEN 1000 AND 1004 AS returned,
	pg_stat_get_xact_tuples_fetched(oid) - :fetched AS fetched FROM pg_class WHERE relname = 'accounts_id';
COMMIT;

-- No path where reading ahead could be seen.
SELECT statement, is_batched(format(statement, :'join')) FROM unnest(ARRAY[
	'SELECT n %s',
	'INSERT INTO payments SELECT n, branch %s',
	'SELECT n, random() %s',
	'SELECT n %s WHERE n > (SELECT random())',
	'SELECT random() FROM (SELECT n %s OFFSET 0) q',
	'SELECT n %s FOR UPDATE OF p',
	'SELECT n FROM (SELECT * FROM payments FOR SHARE) p JOIN accounts ON id = account --%s',
	'WITH p AS (DELETE FROM payments RETURNING *) SELECT n FROM p JOIN accounts ON id = account --%s',
	'UPDATE payments SET n = branch FROM accounts WHERE id = account --%s',
	'SELECT n %s LIMIT 500',
	'SELECT n %s WHERE 100 / (n - 600) < 1000 LIMIT 100']) statement;
SET lipp.enable_join = off;
SELECT is_batched('SELECT n ' || :'join');
RESET lipp.enable_join;

-- The sixth outer row raises an error. A query that ends with the fifth must not.
SET enable_hashjoin = off;
SET enable_mergejoin = off;
\set risky 'SELECT n FROM payments JOIN accounts ON id = account + 0 / (6 - n)'
SET cursor_tuple_fraction = 1;
SELECT is_batched(:'risky'), is_batched('DECLARE c CURSOR FOR ' || :'risky') AS in_cursor,
	is_batched(format('SELECT * FROM (%s OFFSET 0) q, branches WHERE id = n LIMIT 5', :'risky')) AS in_subquery;
:risky LIMIT 5;
SELECT count(*) FROM (SELECT * FROM (:risky OFFSET 0) q, branches WHERE id = n LIMIT 5) q;
BEGIN;
DECLARE risky NO SCROLL CURSOR FOR :risky;
FETCH 5 FROM risky;
FETCH 1 FROM risky;
ROLLBACK;
DO $$
DECLARE
	first integer;
BEGIN
	SELECT n INTO first FROM payments JOIN accounts ON id = account + 0 / (6 - n) AND branch + n = 10;
	ASSERT first = 5;
END $$;

-- Where all rows are taken, it reads ahead all the same; and within work_mem.
SELECT node->'Batches' AS batches FROM plan_nodes('SELECT count(*) FROM payments JOIN accounts ON id = account / 2', 'ANALYZE') node WHERE node ? 'Batches';
CREATE TABLE wide (account integer, body text);
ALTER TABLE wide ALTER body SET STORAGE plain;
INSERT INTO wide SELECT account, repeat('x', 4000) FROM payments;
ANALYZE wide;
SET work_mem = '64kB';
SELECT (node->'Batches')::integer >= 1000 * 4000 / 65536 AS is_within
FROM plan_nodes('SELECT max(body) FROM wide JOIN accounts ON id = account', 'ANALYZE') node WHERE node ? 'Batches';
RESET work_mem;

-- A subquery in the join filter does not make a hash join of the whole table look cheaper.
CREATE TABLE postings AS SELECT g % 5000 AS account, g AS amount FROM generate_series(1, 100000) g;
CREATE INDEX ON postings USING lipp (account);
VACUUM ANALYZE postings;
SELECT is_batched(query), joined(query) FROM (VALUES ($$SELECT amount FROM postings JOIN accounts a ON id = account
	WHERE id < 60 AND branch = 3 AND amount < (SELECT avg(amount) FROM postings WHERE account = a.id) ORDER BY amount$$)) one (query);
DROP TABLE postings;

-- Privileges, and row security: no function of the query sees a hidden row.
CREATE ROLE regress_lipp_clerk;
GRANT SELECT ON payments TO regress_lipp_clerk;
SET ROLE regress_lipp_clerk;
EXECUTE counted;
RESET ROLE;
GRANT SELECT ON accounts TO regress_lipp_clerk;
ALTER TABLE accounts ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON accounts USING (branch::text = '3');
CREATE FUNCTION peek(branch integer, n integer) RETURNS boolean LANGUAGE plpgsql STABLE COST 0.0001 AS
	$$ BEGIN ASSERT branch = 3, 'a hidden row has leaked'; RETURN true; END $$;
SET ROLE regress_lipp_clerk;
SELECT joined('SELECT n, branch ' || :'join' || ' WHERE peek(branch, 0) AND peek(branch, n)'),
	joined('SELECT n FROM payments WHERE NOT EXISTS (SELECT FROM accounts WHERE id = account)');
RESET ROLE;

DROP FUNCTION is_batched, explained, peek;
DROP TABLE accounts, branches, payments, wide;
DROP ROLE regress_lipp_clerk;
