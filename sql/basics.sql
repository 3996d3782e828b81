-- Every comparison, before and after updates, deletes and VACUUM, on each kind of table.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql

CREATE TABLE logged (k bigint, note text) WITH (autovacuum_enabled = off);
CREATE UNLOGGED TABLE unlogged (LIKE logged) WITH (autovacuum_enabled = off);
CREATE TEMPORARY TABLE temporary (LIKE logged);
CREATE INDEX ON unlogged USING lipp (k);
INSERT INTO logged SELECT g * g % 10007 FROM generate_series(1, 20000) g;
INSERT INTO unlogged TABLE logged;
INSERT INTO temporary TABLE logged;
CREATE INDEX ON logged USING lipp (k);
CREATE INDEX ON temporary USING lipp (k);
ANALYZE logged, unlogged, temporary;

EXPLAIN (COSTS OFF) SELECT * FROM logged WHERE k = 49;
SELECT * FROM logged WHERE k = 49;

CREATE VIEW comparisons AS
	SELECT operator,
		checked(format('SELECT k FROM logged WHERE k %s 4900', operator)) AS logged,
		checked(format('SELECT k FROM unlogged WHERE k %s 4900', operator)) AS unlogged,
		checked(format('SELECT k FROM temporary WHERE k %s 4900', operator)) AS temporary,
		checked(format('SELECT ctid, * FROM logged WHERE k %s 4900', operator), 'index bitmap') AS whole
	FROM unnest('{<,<=,=,>=,>}'::text[]) operator;
CREATE PROCEDURE on_each_table(command text) LANGUAGE plpgsql AS $$
BEGIN
	EXECUTE format(command, 'logged');
	EXECUTE format(command, 'unlogged');
	EXECUTE format(command, 'temporary');
END
$$;

TABLE comparisons;
CALL on_each_table('UPDATE %I SET k = k + 4900 WHERE k %% 3 = 0');
CALL on_each_table('UPDATE %I SET note = ''changed'' WHERE k %% 5 = 0');
TABLE comparisons;
CALL on_each_table('DELETE FROM %I WHERE k %% 2 = 1');
TABLE comparisons;
BEGIN;
CALL on_each_table('INSERT INTO %I SELECT 4900 FROM generate_series(1, 100)');
TABLE comparisons;
ROLLBACK;
VACUUM logged, unlogged, temporary;
TABLE comparisons;

-- The same again from trees that were loaded from the pages.
SELECT lipp_evict(index) FROM unnest('{logged_k_idx,unlogged_k_idx,temporary_k_idx}'::regclass[]) index;
SELECT resident, memory_bytes FROM lipp_stats('logged_k_idx');
TABLE comparisons;
SELECT resident, loads, entries = (SELECT count(*) FROM temporary) AS exact
FROM lipp_stats('temporary_k_idx');
SELECT lipp_verify(index) FROM unnest('{logged_k_idx,unlogged_k_idx,temporary_k_idx}'::regclass[]) index;

-- An empty index.
CALL on_each_table('TRUNCATE %I');
TABLE comparisons;

DROP VIEW comparisons;
DROP PROCEDURE on_each_table;
DROP TABLE logged, unlogged, temporary;
