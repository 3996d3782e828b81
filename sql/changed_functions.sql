-- A function that is not really immutable gives right rows or an error, whatever a row now computes to.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql
SET client_min_messages = warning;

CREATE FUNCTION norm(s text) RETURNS text LANGUAGE plpgsql IMMUTABLE AS
	$$ BEGIN RETURN CASE WHEN s NOT IN ('', '-') THEN s END; END $$;
CREATE TABLE names (s text);
CREATE UNIQUE INDEX names_norm ON names USING lipp (norm(s)) NULLS NOT DISTINCT;
INSERT INTO names VALUES ('-'), ('a');

-- A NULL has become a value, and a value NULL.
CREATE OR REPLACE FUNCTION norm(s text) RETURNS text LANGUAGE plpgsql IMMUTABLE AS
	$$ BEGIN RETURN CASE WHEN s NOT IN ('', 'a') THEN lower(s) END; END $$;
\c
SET client_min_messages = warning;
INSERT INTO names VALUES ('');
INSERT INTO names VALUES ('A');
REINDEX INDEX names_norm;
INSERT INTO names VALUES ('');
INSERT INTO names VALUES ('A');
SELECT checked('SELECT s FROM names WHERE norm(s) = ''-''', 'index bitmap');

-- The build scans two NULLs, and then compares them as a NULL and a value, in either order.
CREATE SEQUENCE calls;
CREATE FUNCTION fickle(s text, call integer) RETURNS text LANGUAGE plpgsql IMMUTABLE AS
	$$ BEGIN RETURN CASE WHEN nextval('public.calls') = call THEN s END; END $$;
CREATE TABLE pair AS SELECT unnest('{a,b}'::text[]) AS s;
CREATE UNIQUE INDEX ON pair USING lipp (fickle(s, 3)) NULLS NOT DISTINCT;
SELECT last_value, setval('calls', 1, false) FROM calls;
CREATE UNIQUE INDEX ON pair USING lipp (fickle(s, 4)) NULLS NOT DISTINCT;
SELECT last_value FROM calls;

DROP TABLE names, pair;
DROP FUNCTION norm, fickle;
DROP SEQUENCE calls;
