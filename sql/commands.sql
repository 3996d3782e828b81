-- Commands that rebuild, rewrite or reuse an index's file.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql

CREATE TABLE stock (k bigint, other integer) WITH (autovacuum_enabled = off);
INSERT INTO stock SELECT scrambled(g) % 5000, g FROM generate_series(1, 20000) g;
CREATE INDEX CONCURRENTLY stock_k ON stock USING lipp (k DESC);
CREATE INDEX stock_other ON stock USING lipp (other);
CREATE VIEW agreement AS
	SELECT checked('SELECT k FROM stock WHERE k > 100')
	FROM lipp_indexes WHERE table_name::text = 'stock' AND lipp_verify(index_name)::text = '';
TABLE agreement;

DELETE FROM stock WHERE other % 3 = 0;
CLUSTER stock USING stock_k;
SELECT count(*) FILTER (WHERE k > before) AS out_of_order
FROM (SELECT k, lag(k) OVER (ORDER BY ctid) AS before FROM stock) rows;
TABLE agreement;

DELETE FROM stock WHERE other % 5 = 0;
SET min_parallel_index_scan_size = 0;
VACUUM (PARALLEL 2) stock;
TABLE agreement;
REINDEX INDEX CONCURRENTLY stock_k;
VACUUM FULL stock;
ALTER TABLE stock ALTER k TYPE float8;
ALTER TABLE stock SET UNLOGGED;
ALTER TABLE stock SET LOGGED;
TABLE agreement;

-- Rolled back, each of these leaves the index as it was.
BEGIN;
TRUNCATE stock;
INSERT INTO stock VALUES (101, 0);
TABLE agreement;
ROLLBACK;
BEGIN;
REINDEX INDEX stock_k;
DELETE FROM stock;
SAVEPOINT before_drop;
DROP INDEX stock_k;
ROLLBACK TO before_drop;
TABLE agreement;
ROLLBACK;
TABLE agreement;

-- These two empty the file in place.
BEGIN;
CREATE TABLE fresh (k integer);
CREATE INDEX fresh_k ON fresh USING lipp (k);
INSERT INTO fresh VALUES (1), (2);
TRUNCATE fresh;
INSERT INTO fresh VALUES (3), (4), (5);
SELECT checked('SELECT k FROM fresh WHERE k > 0'), entries FROM lipp_stats('fresh_k');
COMMIT;
CREATE TEMPORARY TABLE fleeting (k integer) ON COMMIT DELETE ROWS;
CREATE INDEX fleeting_k ON fleeting USING lipp (k);
INSERT INTO fleeting VALUES (1), (2);
BEGIN;
INSERT INTO fleeting VALUES (3);
SELECT checked('SELECT k FROM fleeting WHERE k > 0'), entries FROM lipp_stats('fleeting_k');
COMMIT;
SELECT entries FROM lipp_stats('fleeting_k');

-- Temporary indexes that are rolled back keep no memory.
SELECT used_bytes AS before FROM lipp_memory() \gset
BEGIN;
CREATE TEMPORARY TABLE undone AS SELECT generate_series(1, 10000) AS k;
SAVEPOINT before_index;
CREATE INDEX ON undone USING lipp (k);
DECLARE open_scan CURSOR FOR SELECT k FROM undone ORDER BY k;
FETCH open_scan;
ROLLBACK TO before_index;
CREATE INDEX ON undone USING lipp (k);
SELECT checked('SELECT k FROM undone WHERE k < 10');
ROLLBACK;
SELECT used_bytes = :before AS nothing_kept FROM lipp_memory();

-- A build that spills to disk.
SET maintenance_work_mem = '1MB';
INSERT INTO stock SELECT scrambled(g) % 1000, g FROM generate_series(1, 150000) g;
VACUUM stock;
TABLE agreement;
REINDEX TABLE stock;
TABLE agreement;

DROP VIEW agreement;
DROP TABLE stock, fresh, fleeting;
