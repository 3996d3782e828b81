-- The planner's choice, with nothing disabled.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql

SET max_parallel_workers_per_gather = 0;
CREATE TABLE facts WITH (autovacuum_enabled = off) AS
	SELECT (g * 7919::bigint % 200003) AS k, g AS payload FROM generate_series(1, 200000) g;
CREATE INDEX facts_lipp ON facts USING lipp (k);
CREATE INDEX facts_btree ON facts (k);
CREATE TABLE wanted AS SELECT g * 1000::bigint AS k FROM generate_series(1, 50) g;
VACUUM ANALYZE facts, wanted;

CREATE VIEW choices AS
	SELECT name, plan_of(query) FROM (VALUES
		('probe', 'SELECT * FROM facts WHERE k = 5'),
		('index-only probe', 'SELECT k FROM facts WHERE k = 5'),
		('array', 'SELECT k FROM facts WHERE k IN (5, 500, 50000)'),
		('join', 'SELECT payload FROM wanted JOIN facts USING (k)'),
		('range', 'SELECT * FROM facts WHERE k BETWEEN 1000 AND 1500'),
		('most of the table', 'SELECT * FROM facts WHERE k > 20000')) queries (name, query);
TABLE choices;

-- Also where pages are cheap, and for a merge join.
SET random_page_cost = 1.1;
CREATE TABLE neighbours AS SELECT g::bigint AS k FROM generate_series(1, 500) g;
ANALYZE neighbours;
SELECT plan_of('SELECT k FROM neighbours JOIN facts USING (k)');
SET lipp.enable_join = off;
SELECT plan_of('SELECT k FROM neighbours JOIN facts USING (k)');
RESET lipp.enable_join;
RESET random_page_cost;

-- A tree that is not resident costs more, but is still chosen, and so gets loaded.
CREATE VIEW probe_cost AS
	SELECT (node->'Total Cost')::float8 AS cost FROM plan_nodes('SELECT k FROM facts WHERE k = 5') node;
SELECT cost AS resident_cost FROM probe_cost \gset
SELECT lipp_evict('facts_lipp');
SELECT cost > :resident_cost AS dearer FROM probe_cost;
SELECT plan_of('SELECT k FROM facts WHERE k = 5'), resident FROM lipp_stats('facts_lipp');
SELECT k FROM facts WHERE k = 5;
SELECT state_after_load('facts_lipp');

DROP VIEW choices, probe_cost;
DROP TABLE facts, wanted, neighbours;
