-- What core reserves for btree, and what to do instead. docs/reference.md has the same list.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql

SET client_min_messages = warning;
CREATE TABLE things (k integer NOT NULL, other integer, flag boolean);
INSERT INTO things SELECT g, g, g = 1 FROM generate_series(1, 1000) g;
CREATE UNIQUE INDEX things_k ON things USING lipp (k);
ANALYZE things;

SELECT error_of('ALTER TABLE things ADD PRIMARY KEY USING INDEX things_k');
SELECT error_of('ALTER TABLE things ADD UNIQUE USING INDEX things_k DEFERRABLE');

CREATE MATERIALIZED VIEW summary AS SELECT k FROM things;
CREATE UNIQUE INDEX ON summary USING lipp (k);
SELECT error_of('REFRESH MATERIALIZED VIEW CONCURRENTLY summary');
CREATE UNIQUE INDEX ON summary (k);
REFRESH MATERIALIZED VIEW CONCURRENTLY summary;

SELECT error_of('INSERT INTO things VALUES (1) ON CONFLICT DO NOTHING');
SELECT error_of('INSERT INTO things VALUES (1) ON CONFLICT (k) DO UPDATE SET other = 0');
CREATE TABLE excluded_keys (k integer, EXCLUDE USING lipp (k WITH =));
INSERT INTO excluded_keys VALUES (1), (1), (2) ON CONFLICT DO NOTHING RETURNING k;

-- A foreign key takes the oldest unique index, even beside a primary key.
SELECT error_of('CREATE TABLE referring (k integer REFERENCES things (k))');
ALTER TABLE things ADD PRIMARY KEY (k);
SELECT error_of('CREATE TABLE referring (k integer REFERENCES things (k))');
SELECT error_of('CREATE TABLE referring (k integer REFERENCES things)');
DROP TABLE referring;
ALTER TABLE things DROP CONSTRAINT things_pkey;

CREATE TABLE parted (k integer) PARTITION BY RANGE (k);
CREATE TABLE parted_low PARTITION OF parted FOR VALUES FROM (0) TO (10);
SELECT error_of('CREATE UNIQUE INDEX ON parted USING lipp (k)');
SELECT error_of('CREATE UNIQUE INDEX ON parted_low USING lipp (k)');
SELECT (error_of('ALTER TABLE parted ADD EXCLUDE USING lipp (k WITH =)') = 'no error')
	= (current_setting('server_version_num')::integer >= 170000) AS exclusion_from_17;

-- No join is removed. With btree, one scan would be left.
\set outer_join 'SELECT a.other FROM things a LEFT JOIN things b ON b.k = a.other'
SELECT count(*) AS scans FROM plan_nodes(:'outer_join') node WHERE node ? 'Relation Name';

-- The planner does not see keys beyond the last ANALYZE, as it would through btree.
INSERT INTO things SELECT generate_series(1001, 1500);
CREATE VIEW estimate AS
	SELECT (node->'Plan Rows')::integer AS rows
	FROM plan_nodes('SELECT * FROM things WHERE k > 1001') node LIMIT 1;
SELECT rows AS through_lipp FROM estimate \gset
CREATE INDEX things_btree ON things (k);
SELECT :through_lipp < rows AS btree_knows_more FROM estimate;
DROP INDEX things_k, things_btree;

-- These are filters, and right. The rewritten forms are index conditions.
CREATE INDEX ON things USING lipp (k, other);
CREATE INDEX ON things USING lipp (flag);
CREATE FUNCTION is_index_condition(condition text) RETURNS boolean LANGUAGE sql SET enable_seqscan = off AS $$
	SELECT bool_or(node ? 'Index Cond') FROM plan_nodes('SELECT * FROM things WHERE ' || condition) node
$$;
SELECT is_index_condition('(k, other) > (990, 990)') AS row_comparison,
	is_index_condition('k >= 990 AND (k, other) > (990, 990)') AS with_first_column,
	is_index_condition('flag') = (current_setting('server_version_num')::integer >= 160000) AS bare_from_16,
	is_index_condition('flag >= true') AS compared;
SELECT checked('SELECT k, other FROM things WHERE k >= 990 AND (k, other) > (990, 990)'),
	checked('SELECT flag FROM things WHERE flag >= true');

DROP FUNCTION is_index_condition;
DROP VIEW estimate;
DROP MATERIALIZED VIEW summary;
DROP TABLE things, excluded_keys, parted;
