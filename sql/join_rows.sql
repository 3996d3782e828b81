-- The batched join gives the rows of any other plan.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql
SET client_min_messages = warning;
SET random_page_cost = 1.1;

CREATE TABLE items (gone integer, id bigint, shelf integer, name text, price numeric, token uuid, weight float8);
ALTER TABLE items DROP gone;
INSERT INTO items SELECT nullif(g, 7), g % 20, 'item ' || g, g / 4.0, md5(g::text)::uuid, g FROM generate_series(1, 20000) g;
CREATE UNIQUE INDEX items_id ON items USING lipp (id);
CREATE INDEX items_shelf ON items USING lipp (shelf, weight DESC) INCLUDE (token);
CREATE INDEX items_name ON items USING lipp (name);
CREATE INDEX items_price ON items USING lipp (price) WHERE shelf = 3;
CREATE TABLE wishes AS
	SELECT g AS n, nullif(g * 37 % 25000, 74) AS item, g % 23 AS shelf, 'item ' || g * 41 AS name, repeat('x', g) AS note
	FROM generate_series(1, 700) g;
VACUUM ANALYZE items, wishes;

CREATE VIEW joins AS SELECT * FROM unnest(ARRAY[
	'SELECT n, note, i.name FROM wishes JOIN items i ON id = item',
	'SELECT n, id FROM wishes LEFT JOIN items ON id = item',
	'SELECT n, price FROM wishes w LEFT JOIN items i ON id = item AND i.shelf < 9 AND i.shelf > w.shelf',
	'SELECT n, price FROM wishes LEFT JOIN items ON id = item WHERE coalesce(price, 0) < 900',
	'SELECT n FROM wishes WHERE EXISTS (SELECT FROM items WHERE id = item)',
	'SELECT n FROM wishes WHERE NOT EXISTS (SELECT FROM items WHERE id = item)',
	'SELECT n, price FROM wishes LEFT JOIN items ON id = item WHERE id IS NULL',
	'SELECT id FROM items WHERE id IN (SELECT shelf FROM wishes)',
	'SELECT n, id FROM wishes JOIN items USING (name)',
	'SELECT n, id FROM wishes w JOIN items i ON i.name = lower(upper(w.name)) || ''0''',
	'SELECT n, id FROM wishes JOIN items i ON price = n + 0.75 AND i.shelf = 3',
	'SELECT n, token, weight FROM wishes JOIN items USING (shelf) WHERE n < 25',
	'SELECT n, weight FROM wishes w JOIN items i ON i.shelf = w.shelf AND weight >= n AND n + 50 > weight',
	'SELECT n, id FROM wishes JOIN items i ON i.shelf = 5 AND weight = n',
	-- The first match is the last of a thousand entries.
	'SELECT n FROM wishes w WHERE n < 40 AND EXISTS (SELECT FROM items i WHERE i.shelf = w.shelf AND id + 0 < n)',
	'SELECT n FROM wishes w WHERE n < 40 AND NOT EXISTS (SELECT FROM items i WHERE i.shelf = w.shelf AND id + 0 < n)',
	'SELECT w, a.name, b.id FROM wishes w LEFT JOIN items a ON a.id = item LEFT JOIN items b ON b.id = a.shelf',
	'SELECT n, one, price FROM (SELECT n, one, item FROM wishes LEFT JOIN (SELECT 1 AS one, generate_series(1, 9) AS k OFFSET 0) s ON k = n) w JOIN items ON id = item',
	'SELECT n FROM wishes JOIN items i ON id = item WHERE price > (SELECT max(n) FROM wishes w WHERE w.shelf = i.shelf)',
	'SELECT g, (SELECT sum(price) FROM wishes JOIN items ON id = item + g WHERE n > g * 100) FROM generate_series(1, 8) g',
	'SELECT g, EXISTS (SELECT FROM wishes JOIN items ON id = item AND price > g * 1000 WHERE n > g OFFSET 3) FROM generate_series(1, 8) g'
]) WITH ORDINALITY q (query, number);
SELECT number, joined(query) FROM joins;

-- Rows that are dead, or that only the table can vouch for.
DELETE FROM items WHERE id % 3 = 0;
UPDATE items SET price = price + 1, weight = '-NaN' WHERE id % 5 = 0;
SELECT array_agg(joined(query) ORDER BY number) FROM joins;

-- The outer order is kept, so nothing is sorted.
CREATE INDEX wishes_n ON wishes (n);
SET enable_hashjoin = off;
SET enable_mergejoin = off;
\set ordered 'SELECT n, id FROM wishes JOIN items ON id = item ORDER BY n DESC'
SELECT plan_of(:'ordered');
:ordered LIMIT 3 OFFSET 200;

-- A generic plan with a parameter, and a cursor whose tree is evicted in the middle.
SET plan_cache_mode = force_generic_plan;
PREPARE sums (integer) AS SELECT count(*), sum(id) FROM wishes JOIN items ON id = item + $1;
SELECT plan_of('EXECUTE sums(0)');
EXECUTE sums(0);
EXECUTE sums(1);
SELECT count(*), sum(id) FROM wishes, items WHERE id - 1 = item;
BEGIN;
DECLARE reading SCROLL CURSOR FOR :ordered;
MOVE 100 IN reading;
SELECT lipp_evict('items_id');
MOVE 100 IN reading;
FETCH 3 FROM reading;
FETCH BACKWARD 1 FROM reading;
COMMIT;

-- Rows that this statement has buffered are found.
BEGIN;
INSERT INTO items (id, name) SELECT -n, 'new ' || n FROM wishes;
SELECT joined($$SELECT id FROM wishes JOIN items i ON i.name = 'new ' || n$$);
ROLLBACK;

-- Partitions: found by the key where that is the partition key, and otherwise all probed.
CREATE TABLE by_range (id bigint, shelf integer) PARTITION BY RANGE (id);
CREATE TABLE range_low (shelf integer, id bigint);
ALTER TABLE by_range ATTACH PARTITION range_low FOR VALUES FROM (MINVALUE) TO (5000);
CREATE TABLE range_high PARTITION OF by_range FOR VALUES FROM (9000) TO (15000) PARTITION BY HASH (shelf);
CREATE TABLE range_high_0 PARTITION OF range_high FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE range_high_1 PARTITION OF range_high FOR VALUES WITH (MODULUS 2, REMAINDER 1);
CREATE TABLE range_rest PARTITION OF by_range DEFAULT;
CREATE TABLE by_hash (id bigint, name text) PARTITION BY HASH (name);
CREATE TABLE hash_0 PARTITION OF by_hash FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE hash_1 PARTITION OF by_hash FOR VALUES WITH (MODULUS 4, REMAINDER 1);
CREATE TABLE hash_3 PARTITION OF by_hash FOR VALUES WITH (MODULUS 4, REMAINDER 3);
CREATE TABLE by_list (shelf smallint, id bigint) PARTITION BY LIST (shelf);
CREATE TABLE list_few PARTITION OF by_list FOR VALUES IN (1, 2, 3, NULL);
CREATE TABLE list_more PARTITION OF by_list FOR VALUES IN (4, 7);
INSERT INTO by_range SELECT id, shelf FROM items;
INSERT INTO by_hash SELECT id, name FROM items;
INSERT INTO by_list SELECT shelf, id FROM items WHERE shelf IN (1, 2, 3, 4, 7);
CREATE INDEX ON by_range USING lipp (id);
CREATE INDEX ON by_hash USING lipp (id);
CREATE INDEX ON by_hash USING lipp (name);
CREATE INDEX ON by_list USING lipp (shelf, id);
VACUUM ANALYZE by_range, by_hash, by_list;
SELECT joined(query), (SELECT node->>'Partitions Probed' FROM plan_nodes(query) node WHERE node ? 'Partitions') AS probed
FROM unnest(ARRAY[
	'SELECT n, r.shelf FROM wishes JOIN by_range r ON id = item',
	'SELECT n, id FROM wishes LEFT JOIN by_range ON id = item AND id > 9500',
	'SELECT n FROM wishes WHERE NOT EXISTS (SELECT FROM by_range WHERE id = item)',
	'SELECT n, id FROM wishes JOIN by_hash USING (name)',
	'SELECT n, h.name FROM wishes LEFT JOIN by_hash h ON id = item',
	'SELECT n, id FROM wishes w JOIN by_list l ON l.shelf = w.shelf AND id BETWEEN n AND n + 40']) query;
SET enable_partitionwise_join = on;
SELECT joined('SELECT a.id, b.id FROM by_hash a JOIN by_hash b USING (name) WHERE a.id < 500');

-- As the clocks go forward, two local times are one instant. The next column must still match.
SET timezone = 'America/New_York';
CREATE TABLE shifts AS SELECT at, crew FROM generate_series(timestamp '2024-03-09', '2024-03-12', '30 min') at, generate_series(1, 3) crew;
CREATE INDEX ON shifts USING lipp (at, crew);
VACUUM ANALYZE shifts;
SELECT joined('SELECT at, crew FROM (VALUES (timestamptz ''2024-03-10 07:30Z'', 1), (''2024-03-10 07:00Z'', 2)) v (instant, wanted)
	JOIN shifts ON at = instant AND crew ' || operator || ' wanted') FROM unnest('{=,>}'::text[]) operator;
DROP TABLE shifts;
RESET timezone;

-- A subquery's computed column under an outer join is a placeholder, even where only a filter needs it.
CREATE FUNCTION rows_if_join_is(enabled text, query text) RETURNS integer[] LANGUAGE plpgsql
SET enable_hashjoin = off SET enable_mergejoin = off SET enable_memoize = off SET lipp.enable_join = on AS $$
DECLARE
	found_rows integer[];
BEGIN
	PERFORM set_config('lipp.enable_join', enabled, true);
	EXECUTE format('SELECT array(%s ORDER BY 1)', query) INTO found_rows;
	RETURN found_rows;
END
$$;
SELECT tail, cardinality(found_rows), found_rows = rows_if_join_is('off', query) AS agrees
FROM unnest(ARRAY['WHERE computed > 5', 'WHERE computed > n % 20', 'WHERE computed > 5 OR n = 3', 'AND computed > 5',
		'AND one = n', 'WHERE one = n']) tail,
	format('SELECT n FROM wishes LEFT JOIN (SELECT id, coalesce(shelf, 0) AS computed, 1 AS one FROM items) i ON id = item %s', tail) query,
	rows_if_join_is('on', query) found_rows;
DROP FUNCTION rows_if_join_is;

-- Under Gather, with the workers doing all of it.
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SET parallel_leader_participation = off;
SET max_parallel_workers_per_gather = 2;
\set parallel 'SELECT count(*), sum(i.price), sum(r.shelf) FROM wishes JOIN items i USING (name) LEFT JOIN by_range r ON r.id = item'
SELECT plan_of(:'parallel');
:parallel;
SET lipp.enable_join = off;
:parallel;

DROP VIEW joins;
DROP TABLE items, wishes, by_range, by_hash, by_list;
