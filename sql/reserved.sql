-- What core reserves for btree, and what to do instead. docs/compatibility.md has the same list.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql

SET client_min_messages = warning;
CREATE TABLE things (k integer NOT NULL, other integer);
INSERT INTO things SELECT g, g FROM generate_series(1, 1000) g;
CREATE UNIQUE INDEX things_k ON things USING lipp (k);

-- Whether the command fails with this error before that version, and works from then on.
CREATE FUNCTION refused_before(version integer, command text, error text) RETURNS boolean LANGUAGE sql AS $$
	SELECT error_of(command) LIKE CASE
		WHEN current_setting('server_version_num')::integer < version * 10000 THEN error ELSE 'no error' END
$$;

SELECT error_of('ALTER TABLE things ADD PRIMARY KEY USING INDEX things_k');
SELECT error_of('ALTER TABLE things ADD UNIQUE USING INDEX things_k DEFERRABLE');
SELECT error_of('INSERT INTO things VALUES (1) ON CONFLICT (k int4_ops) DO NOTHING');

CREATE MATERIALIZED VIEW summary AS SELECT k FROM things;
CREATE UNIQUE INDEX ON summary USING lipp (k);
SELECT refused_before(18, 'REFRESH MATERIALIZED VIEW CONCURRENTLY summary', '55000: cannot refresh %');
CREATE UNIQUE INDEX ON summary (k);
REFRESH MATERIALIZED VIEW CONCURRENTLY summary;

-- A foreign key takes the oldest unique index, even beside a primary key.
\set referring 'CREATE TABLE referring (k integer REFERENCES things (k)); DROP TABLE referring'
SELECT refused_before(18, :'referring', '%only b-tree indexes are supported for foreign keys');
ALTER TABLE things ADD PRIMARY KEY (k);
SELECT refused_before(18, :'referring', '%only b-tree indexes are supported for foreign keys');
SELECT error_of('CREATE TABLE referring (k integer REFERENCES things); DROP TABLE referring');

CREATE TABLE parted (k integer) PARTITION BY RANGE (k);
CREATE TABLE parted_low PARTITION OF parted FOR VALUES FROM (0) TO (10);
SELECT refused_before(18, 'CREATE UNIQUE INDEX ON parted USING lipp (k)', '0A000: cannot match partition key %');
SELECT error_of('CREATE UNIQUE INDEX ON parted_low USING lipp (k)');
SELECT refused_before(18, 'INSERT INTO parted VALUES (1) ON CONFLICT DO NOTHING', '%non-btree speculative%');
SELECT error_of('INSERT INTO parted_low VALUES (1), (1) ON CONFLICT DO NOTHING');
SELECT refused_before(17, 'ALTER TABLE parted ADD EXCLUDE USING lipp (k WITH =)', '0A000: exclusion constraints %');

DROP FUNCTION refused_before;
DROP MATERIALIZED VIEW summary;
DROP TABLE things, parted;
