-- numeric and interval keep their order for any value, and most lossy values come back from the index.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql
SET client_min_messages = warning;

-- The long numbers share their first 24 digits in groups: of thousands, of two, and of one.
CREATE TABLE amounts (id serial, tenant integer, amount numeric, span interval);
INSERT INTO amounts (amount) SELECT sign * (7 + (scrambled(g) % 1500) * 1e-40) FROM generate_series(1, 2000) g, unnest('{1,-1}'::integer[]) sign;
INSERT INTO amounts (amount) SELECT g / 2 + scrambled(g) * 1e-60 FROM generate_series(-300, 300) g;
INSERT INTO amounts (amount) SELECT round(g / 8.0, g % 17) FROM generate_series(0, 400) g;
INSERT INTO amounts (amount) SELECT unnest('{NaN,Infinity,-Infinity,NULL,0,0.00,7,-7.000,1e255,1e256,-1e-256,1e-300,1e10000}'::numeric[]);
INSERT INTO amounts (amount) VALUES (('0.' || (SELECT string_agg(abs(scrambled(g))::text, '') FROM generate_series(1, 800) g))::numeric);
UPDATE amounts SET tenant = id % 3, span = nullif(id % 5 - 2, 0) * interval '200000 years' + scrambled(id) % 1000 * interval '1 hour';
VACUUM ANALYZE amounts;

CREATE FUNCTION through(columns text, query text, kinds text DEFAULT 'index only') RETURNS integer LANGUAGE plpgsql AS $$
DECLARE
	found_rows integer;
BEGIN
	EXECUTE 'CREATE INDEX tried ON amounts USING lipp ' || columns;
	found_rows := checked(query, kinds);
	DROP INDEX tried;
	RETURN found_rows;
END $$;

-- Equal numbers can differ in scale, so only an order by `id` too has no ties.
SELECT columns, direction, through(columns, format('SELECT amount, id FROM amounts ORDER BY %s', direction))
FROM (VALUES ('(amount, id)', 'amount, id'), ('(amount, id)', 'amount DESC, id DESC'),
	('(amount DESC NULLS LAST, id)', 'amount DESC NULLS LAST, id'), ('(amount NULLS FIRST, id DESC)', 'amount DESC NULLS LAST, id'),
	('(tenant, amount, id)', 'tenant DESC, amount DESC, id DESC')) cases (columns, direction);
SELECT through('(span, amount, id)', 'SELECT id FROM amounts ORDER BY span, amount, id', 'index') AS forward,
	through('(span, amount, id)', 'SELECT id FROM amounts ORDER BY span DESC, amount DESC, id DESC', 'index') AS backward,
	through('(amount, id)', 'SELECT amount, id FROM amounts WHERE amount > 7 + 5e-38 ORDER BY 1, 2 LIMIT 600') AS bounded,
	through('(amount, id)', 'SELECT amount, id FROM amounts WHERE (amount, id) > (7 + 5e-38, 900) ORDER BY 1, 2 LIMIT 50') AS long_page,
	through('(amount, id)', 'SELECT amount, id FROM amounts WHERE (amount, id) < (12.5, 4702) ORDER BY 1 DESC, 2 DESC LIMIT 50') AS page;

CREATE INDEX amounts_amount ON amounts USING lipp (amount, id);
CREATE INDEX amounts_tenant ON amounts USING lipp (tenant, amount);
CREATE INDEX amounts_span ON amounts USING lipp (span);
SELECT query, plan_of(query) ~ '^Result, Limit, Index.* amounts_' AS reads_one_end, checked(query, kind)
FROM (VALUES ('SELECT min(amount) FROM amounts WHERE amount > 6.9', 'only'), ('SELECT max(amount) FROM amounts WHERE tenant = 1 AND amount < -6.9', 'only'),
	('SELECT max(span) FROM amounts', 'index')) cases (query, kind);

-- A group that is larger than work_mem; a cursor that turns inside it; merge joins that go back into it.
SET work_mem = '64kB';
SELECT checked('SELECT amount, id FROM amounts ORDER BY 1, 2', 'only');
BEGIN;
SET LOCAL enable_sort = off;
DECLARE turning SCROLL CURSOR FOR SELECT id FROM amounts WHERE amount BETWEEN 7 AND 7.01 ORDER BY amount, id;
MOVE 500 IN turning;
FETCH 2 FROM turning;
FETCH BACKWARD 2 FROM turning;
FETCH 3 FROM turning;
SET LOCAL enable_indexscan = off;
SET LOCAL enable_sort = on;
SELECT id FROM amounts WHERE amount BETWEEN 7 AND 7.01 ORDER BY amount, id OFFSET 499 LIMIT 4;
COMMIT;
RESET work_mem;
BEGIN;
SET LOCAL enable_hashjoin = off;
SET LOCAL enable_nestloop = off;
SET LOCAL enable_material = off;
\set merge 'SELECT a.id, b.id FROM amounts a JOIN amounts b USING (amount)'
SELECT plan_of(:'merge') ~ '^Merge Join' AS merges, checked(:'merge', 'only');
COMMIT;

-- Parallel workers each take whole groups.
BEGIN;
SET LOCAL parallel_setup_cost = 0;
SET LOCAL parallel_tuple_cost = 0;
SET LOCAL min_parallel_index_scan_size = 0;
SET LOCAL min_parallel_table_scan_size = 0;
SET LOCAL cpu_tuple_cost = 1;
\set ordered 'SELECT amount, id FROM amounts ORDER BY 1, 2'
SELECT plan_of(:'ordered') ~ 'Gather Merge, Parallel Index' AS is_parallel, checked(:'ordered', 'only') FROM use_scan('only');
COMMIT;

-- Only the values that an entry cannot hold are read from their rows.
CREATE TYPE mood AS ENUM ('sad', 'fine');
CREATE TABLE labels AS
	SELECT g AS id, (g / 100.0)::numeric(8, 2) AS price, (ARRAY['sad', 'fine'])[1 + g % 2]::mood AS mood,
		(ARRAY['', 'open', 'twelve bytes', 'thirteen byte', 'zwölf Bytes', NULL])[1 + g % 6]::varchar AS status,
		repeat('x', 50) AS filler
	FROM generate_series(1, 30000) g;
ALTER TYPE mood ADD VALUE 'low' BEFORE 'sad';
INSERT INTO labels (mood) VALUES ('low');
CREATE INDEX ON labels USING lipp (price);
CREATE INDEX ON labels USING lipp (mood);
CREATE INDEX ON labels USING lipp (status text_short_ops, id);
VACUUM ANALYZE labels;
CREATE FUNCTION reads_table(query text) RETURNS boolean LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE
	before bigint;
BEGIN
	PERFORM use_scan('only');
	EXECUTE format('DECLARE reading NO SCROLL CURSOR FOR %s', query);
	before := pg_stat_get_xact_blocks_fetched('labels'::regclass);
	EXECUTE 'MOVE ALL IN reading';
	EXECUTE 'CLOSE reading';
	RETURN pg_stat_get_xact_blocks_fetched('labels'::regclass) - before > 10;
END $$;
SELECT query, checked(query, 'only'), reads_table(query) FROM unnest(ARRAY[
	'SELECT price FROM labels WHERE price < 200',
	$$SELECT mood FROM labels WHERE mood IN ('sad', 'low')$$,
	$$SELECT status, id FROM labels WHERE status IN ('', 'open', 'twelve bytes', 'zwölf Bytes')$$,
	$$SELECT status, id FROM labels WHERE status = 'thirteen byte'$$,
	$$SELECT status, id FROM labels WHERE status = ANY (ARRAY(SELECT 'thirteen byte' UNION SELECT 'thirteen bits'))$$,
	'SELECT status FROM labels WHERE status IS NOT NULL']) query;
SELECT joined($$SELECT status, id FROM unnest('{open,thirteen byte,thirteen bits}'::text[]) wanted JOIN labels ON status = wanted$$),
	joined('SELECT price FROM generate_series(1, 50) g JOIN labels ON price = g');

-- The price of a scan knows which values are long.
SELECT (SELECT node->'Total Cost' FROM plan_nodes($$SELECT id FROM labels WHERE status = 'thirteen byte'$$) node LIMIT 1)::float8
	> 2 * (SELECT node->'Total Cost' FROM plan_nodes($$SELECT id FROM labels WHERE status = 'twelve bytes'$$) node LIMIT 1)::float8 AS long_costs_more;

DROP TABLE amounts, labels;
DROP TYPE mood;
DROP FUNCTION through, reads_table;
