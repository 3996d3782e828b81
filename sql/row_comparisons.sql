-- Row comparisons bound a scan, in either direction, and give a sequential scan's rows.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql

CREATE TABLE grid AS
	SELECT a, b, c, a::text AS name, b::numeric AS price
	FROM unnest('{1,2,3,32767,NULL}'::smallint[]) a, unnest('{-2147483648,1,2,3,NULL}'::integer[]) b,
		unnest('{1,2,3,NULL}'::bigint[]) c;
VACUUM ANALYZE grid;

CREATE VIEW comparisons AS
	SELECT format(form, operator, reverse) AS condition
	FROM (VALUES ('<', '>'), ('<=', '>='), ('>=', '<='), ('>', '<')) operators (operator, reverse), (VALUES
		('(a, b) %s (2, 2)'),
		('(2, 2) %s (a, b)'),
		('(a, b, c) %s (2, 2, 2)'),
		('(a, b, c) %s (2, -2147483648, 1)'),
		('(a, b) %s (32767, 5000000000)'),
		('(a, b) %s (40000, 2)'),
		('(a, b, c) %s (2, -5000000000, 2)'),
		('(a, b, c) %s (2, NULL, 2)'),
		('(a, b) %s ((SELECT NULL::integer), 2)'),
		('(a, b) %s ((SELECT 2), (SELECT 2))'),
		('(a, c) %s (2, 2)'),
		('(b, a) %s (2, 2)'),
		('(b, c) %s (2, 2)'),
		('(a, b + 0) %s (2, 2)'),
		('(a, b, c) %s (2, 2, b)'),
		('a = 2 AND (b, c) %s (2, 2)'),
		('a = 2 AND (a, b) %s (2, 2)'),
		('a IN (1, 3) AND (b, c) %s (2, 2)'),
		('b IN (1, 3) AND (a, b, c) %s (2, 1, 2)'),
		('c IS NULL AND (a, b) %s (2, 2)'),
		('(a, b) %s (1, 2) AND (a, b, c) %s (3, 2, 2)'),
		('(a, b, c) %s (2, 1, 2) AND (a, b, c) %s (2, 3, 2)'),
		('(a, b) %1$s (2, 2) AND (b, c) %1$s (2, 2)')) forms (form);

-- The order is followed forwards and backwards.
CREATE FUNCTION check_comparisons(columns text, reversed text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
	total bigint;
BEGIN
	EXECUTE format('CREATE INDEX grid_index ON grid USING lipp (%s)', columns);
	SELECT sum(checked(query, 'bitmap only') + checked(query || ' ORDER BY ' || columns, 'index')
		+ checked(query || ' ORDER BY ' || reversed, 'index'))
	INTO total FROM comparisons, concat('SELECT a, b, c FROM grid WHERE ', condition) query;
	DROP INDEX grid_index;
	RETURN total;
END
$$;
SELECT check_comparisons('a, b, c', 'a DESC, b DESC, c DESC'),
	check_comparisons('a DESC, b, c DESC NULLS LAST', 'a, b DESC, c NULLS FIRST');

-- In a join, under OR, and with lossy columns.
CREATE INDEX grid_index ON grid USING lipp (a, b, c);
SELECT checked('SELECT g.* FROM (VALUES (2, 2), (3, NULL), (1, 0)) v (x, y), LATERAL (SELECT a, b, c FROM grid
	WHERE (a, b) > (x, y) ORDER BY a, b, c LIMIT 3) g');
SELECT checked('SELECT a, b FROM grid WHERE (a, b) > (3, 2) OR (a, b) < (1, 2)', 'bitmap');
DROP INDEX grid_index;
CREATE INDEX ON grid USING lipp (name, b, c);
SELECT checked($$SELECT b, c FROM grid WHERE name = '2' AND (b, c) > (2, 2) ORDER BY b, c$$, 'index');
CREATE INDEX ON grid USING lipp (a, price, c);
SELECT checked('SELECT * FROM grid WHERE (a, price, c) > (2, 2.0, 2)', 'index bitmap'),
	checked('SELECT * FROM grid WHERE a = 2 AND (price, c) < (2.0, 2)', 'index bitmap');

-- Where the clocks change, only the operator knows which times tie.
SET timezone = 'Europe/Berlin';
CREATE TABLE times AS
	SELECT timestamp '2024-03-31' + g / 3 * interval '30 min' AS at, g % 3 AS n FROM generate_series(0, 35) g;
CREATE INDEX ON times USING lipp (at, n);
SELECT operator, checked(format($$SELECT * FROM times WHERE (at, n) %s (timestamptz '2024-03-31 03:00+02', 1)$$, operator))
FROM unnest('{<,<=,>=,>}'::text[]) operator;

-- A page of keyset pagination reads its own rows and no others.
CREATE TABLE pages AS SELECT g % 4 AS tenant, g AS id, g AS payload FROM generate_series(1, 40000) g;
CREATE INDEX ON pages USING lipp (tenant, id);
ANALYZE pages;
SELECT plan_of(query), (node->'Actual Rows')::numeric::integer AS rows, node->'Rows Removed by Filter' AS filtered,
	(node->'Shared Hit Blocks')::integer <= 5 AS few_buffers
FROM unnest(ARRAY[
	'(tenant, id) > (2, 20000) ORDER BY 1, 2 LIMIT 20',
	'(tenant, id) >= (0, 20000) ORDER BY 1, 2 LIMIT 20',
	'(tenant, id) > (3, 20000) ORDER BY 1, 2 LIMIT 20',
	'(tenant, id) < (2, 20000) ORDER BY 1 DESC, 2 DESC LIMIT 20',
	'(tenant, id) < (0, 50) ORDER BY 1, 2 LIMIT 20']) tail,
	concat('SELECT * FROM pages WHERE ', tail) query, plan_nodes(query, 'ANALYZE, BUFFERS') node
WHERE node ? 'Index Name';

-- So does a generic plan, and a cursor that turns around.
SET plan_cache_mode = force_generic_plan;
PREPARE next_page AS SELECT * FROM pages WHERE (tenant, id) > ($1, $2) ORDER BY 1, 2 LIMIT 2;
EXPLAIN (COSTS OFF) EXECUTE next_page(1, 39993);
EXECUTE next_page(1, 39993);
BEGIN;
SET LOCAL enable_sort = off;
DECLARE pager SCROLL CURSOR FOR SELECT * FROM pages WHERE (tenant, id) > (1, 39990) ORDER BY 1, 2;
FETCH 3 FROM pager;
FETCH BACKWARD ALL FROM pager;
COMMIT;

-- The condition of a join bounds the inner scan.
SET enable_material = off;
SELECT node->'Rows Removed by Filter' AS filtered, (node->'Actual Rows')::numeric::integer AS rows
FROM plan_nodes('SELECT * FROM (VALUES (2, 100), (3, 200)) v (x, y)
	JOIN pages ON (tenant, id) > (x, y) AND (tenant, id) <= (x, y + 40)', 'ANALYZE') node
WHERE node->>'Relation Name' = 'pages';

-- Bounds that leave nothing must not make the scan count through the first column's values.
RESET ALL;
CREATE TABLE triples AS SELECT (g % 3)::bigint AS a, g / 100 AS b, g AS c FROM generate_series(1, 3000) g;
CREATE INDEX triples_abc ON triples USING lipp (a, b, c);
VACUUM ANALYZE triples;
SELECT condition, checked('SELECT * FROM triples WHERE ' || condition),
	checked('SELECT * FROM triples WHERE ' || condition || ' ORDER BY a DESC, b DESC, c DESC', 'index only') AS backward
FROM unnest(ARRAY[
	'(b, c) > (5, 510) AND (b, c) <= (5, 510)',
	'(b, c) > (5, 510) AND (b, c) <= (5, 510) AND a BETWEEN 0 AND 30000000',
	'(b, c) > (5, 510) AND (b, c) <= (5, 513)',
	'(b, c) > (6, 0) AND (b, c) < (5, 0)',
	'(b, c) > (5, 510) AND b < 5',
	'(b, c) > (5, 510) AND b = 5 AND c < 400',
	'(b, c) > (2147483647, 2147483647)',
	'(b, c) < ((SELECT NULL::integer), 1)']) condition;

DROP VIEW comparisons;
DROP FUNCTION check_comparisons;
DROP TABLE grid, times, pages, triples;
