-- The extension in any schema, and under any search_path.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql

DROP EXTENSION lipp;
CREATE SCHEMA "odd schema";
CREATE SCHEMA moved;
CREATE EXTENSION lipp SCHEMA "odd schema";

SET search_path = '';
CREATE TABLE public.anywhere AS SELECT pg_catalog.generate_series(1, 1000) AS k;
CREATE INDEX anywhere_k ON public.anywhere USING lipp (k);
SELECT index_name, entries, "odd schema".lipp_verify(index_name) FROM "odd schema".lipp_indexes;
ALTER EXTENSION lipp SET SCHEMA moved;
SELECT index_name, entries FROM moved.lipp_indexes;
RESET search_path;
SELECT checked('SELECT k FROM anywhere WHERE k <= 10');

DROP EXTENSION lipp CASCADE;
DROP TABLE anywhere;
DROP SCHEMA "odd schema", moved;
CREATE EXTENSION lipp;
