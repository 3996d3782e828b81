-- The plans that core reserves for btree, and the hooks bring to lipp. Nothing is disabled.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql

SET client_min_messages = warning;
SET max_parallel_workers_per_gather = 0;
CREATE FUNCTION figure_of(query text, name text, options text DEFAULT '') RETURNS numeric LANGUAGE sql AS $$
	SELECT (node->name)::numeric FROM plan_nodes(query, options) node LIMIT 1
$$;
CREATE TABLE things AS
	SELECT g AS id, CASE WHEN g > 27000 THEN 9 ELSE g % 9 END AS tenant, g % 100 = 0 AS flag,
		'room ' || g % 30 AS room, md5(g::text) AS name, g / 4.0 AS price
	FROM generate_series(1, 28000) g;
CREATE TABLE links AS SELECT g * 7 AS id, md5(g::text) AS name FROM generate_series(1, 2000) g;
VACUUM ANALYZE things, links;

-- Bare boolean conditions.
CREATE INDEX things_flag ON things USING lipp (flag, id);
SELECT condition, plan_of(query), checked(query, 'index only')
FROM unnest('{flag,NOT flag,flag IS TRUE,flag IS FALSE,flag = true}'::text[]) condition,
	format('SELECT id FROM things WHERE %s ORDER BY id LIMIT 5', condition) query;

-- With few values in the first column, a scan of the second skips. With many, it reads everything.
SELECT plan_of('SELECT * FROM things WHERE id = 777'),
	figure_of('SELECT * FROM things WHERE id = 777', 'Total Cost') < 50 AS cheap;
DROP INDEX things_flag;
CREATE INDEX things_price ON things USING lipp (price, id);
SELECT figure_of('SELECT * FROM things WHERE id = 777', 'Total Cost') > 125 AS dear;
DROP INDEX things_price;

-- Proofs of uniqueness, through an exact column, a hashed one, and both.
CREATE FUNCTION proofs(columns text, condition text, OUT left_join text, OUT inner_unique boolean, OUT semi_join boolean)
LANGUAGE plpgsql AS $$
BEGIN
	EXECUTE format('CREATE UNIQUE INDEX things_unique ON things USING lipp %s', columns);
	left_join := plan_of('SELECT l.id FROM links l LEFT JOIN things t ON ' || condition);
	SELECT bool_or(node->'Inner Unique' = 'true') INTO inner_unique
	FROM plan_nodes('SELECT * FROM links l LEFT JOIN things t ON ' || condition || ' WHERE l.id < 30') node;
	SELECT bool_or(node->>'Join Type' LIKE '%Semi') INTO semi_join
	FROM plan_nodes('SELECT * FROM links l WHERE l.id < 30 AND EXISTS (SELECT FROM things t WHERE ' || condition || ')') node;
	DROP INDEX things_unique;
END
$$;
SELECT columns, condition, left_join = 'Seq Scan' AS removed, inner_unique, semi_join
FROM (VALUES
	('(id)', 't.id = l.id'),
	('(id)', 't.id = l.id::bigint'),
	('(name)', 't.name = l.name'),
	('(name text_pattern_ops)', 't.name = l.name'),
	('(lower(name))', 'lower(t.name) = l.name'),
	('(price)', 't.price = l.id'),
	('(name, id)', 't.name = l.name AND t.id = l.id'),
	('(name, id)', 't.name = l.name'),
	('(id, name)', 't.id = l.id')) cases (columns, condition), proofs(columns, condition);

-- A class with only some of btree's operators is never asked for the others.
CREATE OPERATOR CLASS own_int4_ops FOR TYPE integer USING lipp AS
	OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >;
SELECT * FROM proofs('(id own_int4_ops)', 't.id = l.id');
CREATE INDEX things_own ON things USING lipp (id own_int4_ops);
SELECT plan_of('SELECT * FROM things WHERE id = 5') AS same_type, plan_of('SELECT * FROM things WHERE id = 5::bigint') AS other;
DROP OPERATOR FAMILY own_int4_ops USING lipp CASCADE;

-- The order before a lossy column, and after one that has a single value.
CREATE INDEX things_room ON things USING lipp (tenant, room, id DESC);
SELECT tail, plan_of(query) !~ 'Sort' AS in_order
FROM unnest(ARRAY[
	'ORDER BY tenant DESC',
	'WHERE room = ''room 3'' ORDER BY tenant, id DESC',
	'WHERE tenant = 3 AND room = ''room 3'' ORDER BY room, id',
	'WHERE tenant = 3 ORDER BY room',
	'WHERE tenant = 3 ORDER BY id',
	'WHERE tenant = 3 AND room IN (''room 3'', ''room 6'') ORDER BY id',
	'WHERE tenant = 3 AND room IN (''room 3'', ''room 6'') ORDER BY room, id DESC',
	'ORDER BY tenant, room']) tail,
	format('SELECT * FROM things %s LIMIT 5', tail) query;
SELECT checked($$SELECT * FROM things WHERE room = 'room 3' ORDER BY tenant, id DESC$$, 'index'),
	checked($$SELECT * FROM things WHERE room = 'room 3' ORDER BY tenant DESC, id$$, 'index');
DROP INDEX things_room;

-- A prefix is priced by the rows that share the bytes which the index holds.
CREATE TABLE urls AS
	SELECT CASE WHEN id % 2 = 0 THEN 'https://www.example.org/' ELSE '' END || name AS url FROM things;
CREATE INDEX ON urls USING lipp (url text_pattern_ops);
ANALYZE urls;
SELECT condition, plan_of('SELECT * FROM urls WHERE url ' || condition) ~ 'Index' AS indexed
FROM unnest(ARRAY[$$LIKE 'c4c%'$$, $$LIKE 'c4ca4238a0b92382%'$$, $$LIKE 'https://www.example.org/c81%'$$,
	$$= 'https://www.example.org/c81e728d9d4c2f636f067f89cc14862c'$$]) condition;

-- A lipp index does not lure the planner into filtering where a btree needs no filter.
ALTER TABLE things ADD PRIMARY KEY (id);
CREATE INDEX things_tenant_btree ON things (tenant, id);
CREATE INDEX things_id ON things USING lipp (id);
CREATE INDEX things_id_tenant ON things USING lipp (id, tenant);
SELECT plan_of('SELECT min(id) FROM things WHERE tenant = 9');
DROP INDEX things_id_tenant;
SELECT plan_of('SELECT * FROM things WHERE id BETWEEN 5 AND 50 AND flag') AS no_better_index;
CREATE INDEX things_tenant ON things USING lipp (tenant);
SELECT plan_of('SELECT * FROM things WHERE tenant = 10 AND id % 2 = 0 AND id > 5') AS unknown_tenant;
ALTER TABLE things DROP CONSTRAINT things_pkey;
DROP INDEX things_tenant_btree, things_tenant, things_id;

-- Nor into an index-only scan that has to fetch every row, because they have changed since VACUUM.
CREATE TABLE changing WITH (fillfactor = 80) AS SELECT scrambled(g) AS k, g AS n FROM generate_series(1, 28000) g;
CREATE INDEX changing_k ON changing USING lipp (k);
VACUUM ANALYZE changing;
SELECT plan_of('SELECT count(*) FROM changing WHERE k > -4e18::bigint') AS all_visible;
UPDATE changing SET n = 0 WHERE n % 100 = 0;
SELECT plan_of('SELECT count(*) FROM changing WHERE k > -4e18::bigint') AS changed;

-- Keys beyond the last ANALYZE are estimated as through btree. A lossy column has no extremes to offer.
INSERT INTO things (id, price) SELECT g, g / 4.0 FROM generate_series(28001, 30500) g;
CREATE FUNCTION estimate_with(definition text, condition text) RETURNS numeric LANGUAGE plpgsql AS $$
DECLARE
	estimate numeric;
BEGIN
	EXECUTE 'CREATE INDEX things_probed ON things USING ' || definition;
	estimate := figure_of('SELECT * FROM things WHERE ' || condition, 'Plan Rows');
	DROP INDEX things_probed;
	RETURN estimate;
END
$$;
SELECT columns, estimate_with('lipp ' || columns, condition) = estimate_with('btree ' || columns, condition) AS as_btree,
	estimate_with('lipp ' || columns, condition) > 100 AS sees_new_keys
FROM (VALUES ('(id)', 'id > 28500'), ('(id DESC, tenant)', 'id > 28500'), ('(id, room)', 'id > 28500'),
	('(id) WHERE flag', 'id > 28500'), ('(price)', 'price > 7125'), ('(price, id)', '(price, id) > (7125, 0)')) cases (columns, condition);

-- That look loads no tree, and gives up on a long stretch of dead rows.
CREATE TABLE queue (id integer, padding text) WITH (fillfactor = 10);
INSERT INTO queue SELECT g, repeat('x', 300) FROM generate_series(1, 2000) g;
CREATE INDEX queue_id ON queue USING lipp (id);
ANALYZE queue;
CREATE FUNCTION planning_buffers(query text) RETURNS integer LANGUAGE plpgsql AS $$
DECLARE
	plan jsonb;
BEGIN
	EXECUTE 'EXPLAIN (BUFFERS, SUMMARY, FORMAT JSON) ' || query INTO plan;
	RETURN (plan->0->'Planning'->'Shared Hit Blocks')::integer + (plan->0->'Planning'->'Shared Read Blocks')::integer;
END
$$;
SELECT lipp_evict('queue_id'), planning_buffers('SELECT * FROM queue WHERE id > 1999') > 0 AS looked;
SELECT resident FROM lipp_stats('queue_id');
DELETE FROM queue WHERE id > 100;
SELECT lipp_prewarm('queue_id') > 0 AS loaded, pg_relation_size('queue') / 8192 AS pages,
	planning_buffers('SELECT * FROM queue WHERE id > 1999') < 250 AS gave_up;

-- Planning over partitions reads no page of a resident index, and two of any other.
CREATE TABLE parted (k integer, n integer) PARTITION BY HASH (n);
SELECT format('CREATE TABLE parted_%s PARTITION OF parted FOR VALUES WITH (MODULUS 3, REMAINDER %1$s)', g)
FROM generate_series(0, 2) g \gexec
INSERT INTO parted SELECT g, g FROM generate_series(1, 6000) g;
CREATE INDEX ON parted USING lipp (k, n);
ANALYZE parted;
\set probe 'SELECT * FROM parted WHERE k = 5 ORDER BY n DESC'
SELECT plan_of(:'probe') ~ 'parted_0_k_n_idx' AS indexed, planning_buffers(:'probe');
SELECT lipp_evict('parted_0_k_n_idx'), planning_buffers(:'probe') <= 2 AS few;
SELECT checked('SELECT * FROM parted WHERE (k, n) > (3000, 3000) ORDER BY k, n LIMIT 5', 'index');

DROP FUNCTION figure_of, proofs, estimate_with, planning_buffers;
DROP TABLE things, links, urls, changing, queue, parted;
