-- A statement adds its entries in batches. No way of looking in the middle of one shows that.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql

CREATE TABLE batched (k bigint, other integer) WITH (autovacuum_enabled = off);
CREATE INDEX batched_k ON batched USING lipp (k);
CREATE VIEW agreement AS
	SELECT checked('SELECT k FROM batched WHERE k IS NOT NULL') AS rows FROM lipp_verify('batched_k');

-- They are batches: the pages lag behind the rows, and have caught up when the statement ends.
CREATE FUNCTION stored() RETURNS bigint LANGUAGE sql AS $$ SELECT entries FROM lipp_residency('batched_k') $$;
INSERT INTO batched SELECT g, stored() FROM generate_series(1, 2000) g;
SELECT count(DISTINCT other) < 20 AS few_steps, stored() FROM batched;
BEGIN;
INSERT INTO batched SELECT g FROM generate_series(1, 100) g;
SELECT stored();
COMMIT;

-- Functions in the statement, with each kind of scan, a cursor, and lipp_verify.
CREATE FUNCTION look(n integer, every integer, query text) RETURNS integer LANGUAGE plpgsql AS $$
DECLARE
	seen integer;
BEGIN
	IF n % every = 0 THEN
		EXECUTE query INTO seen;
		ASSERT seen = n - 1, format('row %s sees %s', n, seen);
	END IF;
	RETURN n;
END
$$;
TRUNCATE batched;
INSERT INTO batched SELECT look(g, 97, 'SELECT rows FROM agreement') FROM generate_series(1, 1200) g;
CREATE FUNCTION by_cursor() RETURNS integer LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE
	rows CURSOR FOR SELECT k FROM batched WHERE k > 0 ORDER BY k DESC;
	highest integer;
BEGIN
	PERFORM require_plan('SELECT k FROM batched WHERE k > 0 ORDER BY k DESC', 'only');
	OPEN rows;
	FETCH rows INTO highest;
	CLOSE rows;
	RETURN highest;
END
$$;
TRUNCATE batched;
INSERT INTO batched SELECT look(g, 50, 'SELECT by_cursor()') FROM generate_series(1, 600) g;

-- Parallel workers cannot see the leader's memory.
CREATE FUNCTION by_workers() RETURNS integer LANGUAGE plpgsql
SET parallel_setup_cost = 0 SET parallel_tuple_cost = 0 SET min_parallel_index_scan_size = 0
SET min_parallel_table_scan_size = 0 SET parallel_leader_participation = off SET enable_seqscan = off
AS $$
DECLARE
	scan jsonb;
BEGIN
	SELECT node INTO STRICT scan FROM plan_nodes('SELECT k FROM batched WHERE k > 0', 'ANALYZE') node
	WHERE node->>'Node Type' = 'Gather' AND node->'Workers Launched' > '0' AND node::text ~ 'batched_k';
	RETURN (scan->'Actual Rows')::numeric;
END
$$;
TRUNCATE batched;
ALTER TABLE batched SET (parallel_workers = 2);
INSERT INTO batched SELECT look(g, 300, 'SELECT by_workers()') FROM generate_series(1, 600) g;
ALTER TABLE batched RESET (parallel_workers);

-- Triggers, before and after each row, under COPY too.
CREATE FUNCTION finds_rows() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
	IF NEW.k % 40 = 0 THEN
		ASSERT checked(format('SELECT k FROM batched WHERE k < %s', NEW.k)) = NEW.k - 1;
	END IF;
	RETURN NEW;
END
$$;
CREATE TRIGGER early BEFORE INSERT ON batched FOR EACH ROW EXECUTE FUNCTION finds_rows();
CREATE TRIGGER late AFTER INSERT ON batched FOR EACH ROW EXECUTE FUNCTION finds_rows();
TRUNCATE batched;
INSERT INTO batched SELECT generate_series(1, 200);
COPY batched (k) FROM PROGRAM 'seq 201 400';
DROP TRIGGER early ON batched;
COPY batched (k) FROM PROGRAM 'seq 401 600';
DROP TRIGGER late ON batched;
TABLE agreement;

-- A subtransaction that fails takes its own entries with it, and only those.
CREATE FUNCTION fails_inside(n integer) RETURNS integer LANGUAGE plpgsql AS $$
BEGIN
	IF n % 100 = 0 THEN
		INSERT INTO batched SELECT -g, 1 / (50 - g) FROM generate_series(1, 50) g;
	ELSIF n % 100 = 50 THEN
		RAISE division_by_zero;
	END IF;
	RETURN n;
EXCEPTION WHEN division_by_zero THEN
	RETURN n;
END
$$;
TRUNCATE batched;
INSERT INTO batched SELECT fails_inside(g) FROM generate_series(1, 1000) g;
TABLE agreement;
INSERT INTO batched SELECT g, 1 / (700 - g) FROM generate_series(1, 700) g;
BEGIN;
COPY batched (k) FROM PROGRAM 'seq 1 100';
SAVEPOINT before_error;
COPY batched (k) FROM PROGRAM 'seq 1 100; echo nonsense';
ROLLBACK TO before_error;
SAVEPOINT before_rebuild;
REINDEX INDEX batched_k;
TRUNCATE batched;
ROLLBACK TO before_rebuild;
COMMIT;
TABLE agreement;

-- An entry that came after its row was vacuumed would lead to the next row in that place.
VACUUM batched;
SELECT stored();
INSERT INTO batched SELECT g + 5000 FROM generate_series(1, 1000) g;
TABLE agreement;

-- The rows of ON CONFLICT and of SERIALIZABLE transactions are not batched.
TRUNCATE batched;
CREATE UNIQUE INDEX batched_other ON batched (other);
INSERT INTO batched SELECT stored(), g FROM generate_series(1, 100) g ON CONFLICT DO NOTHING;
BEGIN ISOLATION LEVEL SERIALIZABLE;
INSERT INTO batched SELECT stored() FROM generate_series(1, 100);
COMMIT;
SELECT count(DISTINCT k) FROM batched;

-- Rows routed to partitions, and a table that is emptied at commit.
CREATE TABLE routed (k bigint) PARTITION BY HASH (k);
CREATE TABLE routed_0 PARTITION OF routed FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE routed_1 PARTITION OF routed FOR VALUES WITH (MODULUS 2, REMAINDER 1);
CREATE INDEX ON routed USING lipp (k);
COPY routed FROM PROGRAM 'seq 1 3000';
SELECT checked('SELECT k FROM routed WHERE k > 0');
CREATE TEMPORARY TABLE emptied (k bigint) ON COMMIT DELETE ROWS;
CREATE INDEX emptied_k ON emptied USING lipp (k);
COPY emptied FROM PROGRAM 'seq 1 100';
SELECT entries FROM lipp_stats('emptied_k');

DROP VIEW agreement;
DROP TABLE batched, routed, emptied;
DROP FUNCTION stored, look, by_cursor, by_workers, finds_rows, fails_inside;
