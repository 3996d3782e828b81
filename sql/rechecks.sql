-- A lossy key costs one comparison a row, against a value that was computed once.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql
SET client_min_messages = warning;

-- An equality and a function that count their calls.
CREATE SEQUENCE comparisons MINVALUE 0;
CREATE SEQUENCE calls MINVALUE 0;
CREATE FUNCTION counted_equal(a text, b text) RETURNS boolean LANGUAGE plpgsql IMMUTABLE STRICT AS
	$$ BEGIN PERFORM nextval('public.comparisons'); RETURN a = b; END $$;
CREATE OPERATOR === (LEFTARG = text, RIGHTARG = text, FUNCTION = counted_equal, COMMUTATOR = ===, RESTRICT = eqsel);
CREATE OPERATOR CLASS counted_ops FOR TYPE text USING lipp AS OPERATOR 3 ===, FUNCTION 10 hashtextextended(text, bigint);
CREATE FUNCTION counted(value anyelement) RETURNS anyelement LANGUAGE plpgsql STABLE AS
	$$ BEGIN PERFORM nextval('public.calls'); RETURN value; END $$;

-- The plan is made first, since the planner calls stable functions too.
CREATE FUNCTION work_of(query text, kind text, OUT rows bigint, OUT comparisons bigint, OUT calls bigint)
LANGUAGE plpgsql SET enable_seqscan = on AS $$
BEGIN
	PERFORM use_scan(kind), require_plan(query, kind);
	EXECUTE format('DECLARE counting NO SCROLL CURSOR FOR SELECT count(*) FROM (%s) q', query);
	PERFORM setval('comparisons', 0), setval('calls', 0);
	EXECUTE 'FETCH counting' INTO rows;
	EXECUTE 'CLOSE counting';
	SELECT c.last_value, f.last_value INTO comparisons, calls FROM comparisons c, calls f;
END $$;

CREATE TABLE notes AS
	SELECT g AS id, 'note ' || g AS title, 'tenant ' || g % 10 AS tenant, g + 1e-30 AS amount FROM generate_series(1, 2000) g;
CREATE INDEX ON notes USING lipp (title counted_ops);
CREATE INDEX ON notes USING lipp (tenant, id);
CREATE INDEX ON notes USING lipp (amount);
ANALYZE notes;

SELECT condition, kind, work.*, rows = checked(query, kind) AS is_right
FROM unnest(ARRAY[
	$$title === ANY (ARRAY(SELECT 'note ' || g FROM generate_series(1, 900, 3) g))$$,
	$$title === ANY (counted('{note 1,NULL,note 2,note 2,none}'::text[]))$$,
	$$tenant = counted('tenant 3'::text)$$,
	$$counted('tenant 3'::text) = tenant$$,
	$$tenant = 'tenant 3' AND id > counted(1000)$$,
	$$tenant = 'tenant 3' AND id = ANY (counted('{3,4,13,5000000000}'::bigint[]))$$,
	$$tenant = counted(NULL::text)$$,
	$$amount <= ANY (counted('{5,50,NULL,7}'::numeric[]) || (50 + 1e-31))$$,
	$$amount > ANY (counted('{1995}'::numeric[]) || (1990 + 2e-30))$$]) WITH ORDINALITY c (condition, n),
	concat('SELECT title FROM notes WHERE ', condition) query, unnest('{index,bitmap}'::text[]) kind, work_of(query, kind) work
ORDER BY n, kind DESC;

-- Alternatives, and an argument that changes from one scan to the next.
\set query 'SELECT title FROM notes WHERE tenant = counted(''tenant 3''::text) OR title === counted(''note 4''::text)'
SELECT rows, calls, checked(:'query', 'bitmap') FROM work_of(:'query', 'bitmap');
\set query 'SELECT title FROM generate_series(1, 3) g, LATERAL (SELECT title FROM notes WHERE tenant = counted(''tenant '' || g) OFFSET 0) q'
SELECT kind, rows, calls, checked(:'query', kind) FROM unnest('{index,bitmap}'::text[]) kind, work_of(:'query', kind);

-- A row-security policy's function.
CREATE ROLE regress_lipp_tenant;
GRANT ALL ON notes, calls, comparisons TO regress_lipp_tenant;
ALTER TABLE notes ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON notes USING (tenant = counted('tenant 7'::text));
SET ROLE regress_lipp_tenant;
SELECT kind, rows, calls FROM unnest('{index,bitmap}'::text[]) kind, work_of('SELECT title FROM notes', kind);
RESET ROLE;

-- Computing an expression over toasted values has a price, so a btree beside it is preferred.
CREATE TABLE documents (doc jsonb);
ALTER TABLE documents ALTER doc SET STORAGE external;
INSERT INTO documents SELECT jsonb_build_object('id', g % 100, 'body', repeat('x', 9000)) FROM generate_series(1, 500) g;
CREATE INDEX documents_btree ON documents ((doc ->> 'id'));
CREATE INDEX documents_lipp ON documents USING lipp ((doc ->> 'id'));
ANALYZE documents;
SET enable_seqscan = off;
SELECT plan_of($$SELECT doc FROM documents WHERE doc ->> 'id' = '7'$$) ~ 'documents_btree' AS takes_btree;
RESET enable_seqscan;

-- An index-only scan counts the deleted rows that it fetches.
BEGIN;
CREATE TABLE deleted AS SELECT generate_series(1, 10) AS k;
CREATE INDEX ON deleted USING lipp (k);
DELETE FROM deleted WHERE k > 3;
SELECT node->'Heap Fetches' AS heap_fetches FROM use_scan('only'), plan_nodes('SELECT k FROM deleted WHERE k > 0', 'ANALYZE') node;
ROLLBACK;

-- It also counts the rows that it reads for values that their codes do not hold whole, once each.
CREATE TEMPORARY TABLE labels AS SELECT repeat('x', g) AS label FROM generate_series(1, 20) g;
CREATE INDEX ON labels USING lipp (label text_short_ops);
PREPARE label_fetches AS SELECT node->'Heap Fetches' AS heap_fetches
	FROM use_scan('only'), plan_nodes($$SELECT label FROM labels WHERE label LIKE 'x%'$$, 'ANALYZE') node;
EXECUTE label_fetches;
VACUUM labels;
EXECUTE label_fetches;

DROP TABLE notes, documents;
DROP OPERATOR FAMILY counted_ops USING lipp;
DROP OPERATOR === (text, text);
DROP FUNCTION counted_equal, counted, work_of;
DROP SEQUENCE comparisons, calls;
DROP ROLE regress_lipp_tenant;
