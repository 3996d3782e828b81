-- Different values with one code: all are accepted, and every scan and constraint tells them apart.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql
\i :abs_srcdir/sql/lib/weak_hash.sql
SET client_min_messages = warning;

CREATE TABLE words (id integer, word text, note text) WITH (fillfactor = 50, autovacuum_enabled = off);
INSERT INTO words SELECT g, 'word ' || g FROM generate_series(1, 300) g;
CREATE UNIQUE INDEX words_word ON words USING lipp (word weak_ops);
INSERT INTO words SELECT g, 'word ' || g FROM generate_series(301, 600) g;
INSERT INTO words VALUES (0, NULL), (0, NULL);

SET enable_seqscan = off;
SET enable_bitmapscan = off;
SELECT (node->>'Rows Removed by Index Recheck')::numeric > 30 AS codes_collide
FROM plan_nodes($$SELECT id FROM words WHERE word = 'word 7'$$, 'ANALYZE') node;
RESET enable_seqscan;
RESET enable_bitmapscan;

CREATE VIEW scans AS SELECT
	checked($$SELECT id FROM words WHERE word = 'word 7'$$, 'index bitmap') AS one,
	checked($$SELECT id FROM words WHERE word = 'absent'$$, 'index bitmap') AS none,
	checked(format('SELECT id FROM words WHERE word = ANY (%L)',
		array(SELECT 'word ' || g * 9 FROM generate_series(1, 100) g)), 'index bitmap') AS many,
	lipp_verify('words_word')::text;
TABLE scans;

-- Each value is refused a second time, whichever of its code's rivals it is.
SELECT left(error_of(format('INSERT INTO words VALUES (0, %L)', word)), 5) AS code, count(*)
FROM words WHERE id % 10 = 1 GROUP BY 1;
UPDATE words SET word = 'word 8' WHERE id = 9;
DELETE FROM words WHERE id = 8;
UPDATE words SET word = 'word 8' WHERE id = 9;
UPDATE words SET note = 'changed in place';
INSERT INTO words VALUES (0, 'word 600');
VACUUM words;
INSERT INTO words VALUES (9, 'word 9');
SELECT lipp_evict('words_word');
TABLE scans;

-- A build judges the live version of each row, and no dead one.
BEGIN;
DROP INDEX words_word;
INSERT INTO words VALUES (601, 'word 300'), (602, 'word 301'), (603, 'free');
DELETE FROM words WHERE id = 601;
UPDATE words SET word = 'renamed' WHERE id = 602;
CREATE UNIQUE INDEX words_word ON words USING lipp (word weak_ops);
DROP INDEX words_word;
UPDATE words SET word = 'word 302' WHERE id = 603;
CREATE UNIQUE INDEX words_word ON words USING lipp (word weak_ops);
ROLLBACK;

-- CLUSTER brings equal codes together, and keeps every row.
CLUSTER words USING words_word;
SELECT count(*) FROM words;
TABLE scans;

-- Several columns, an expression, and NULLs that are equal.
CREATE TABLE seats (hall integer, "row" text, seat text);
CREATE UNIQUE INDEX ON seats USING lipp (hall, lower("row") weak_ops, seat weak_ops) NULLS NOT DISTINCT;
INSERT INTO seats SELECT g % 2, 'Row ' || g, NULL FROM generate_series(1, 100) g;
INSERT INTO seats SELECT 1, 'Row 1', g FROM generate_series(1, 100) g;
INSERT INTO seats VALUES (0, 'ROW 1', NULL);
INSERT INTO seats VALUES (1, 'ROW 1', NULL);
INSERT INTO seats VALUES (1, 'ROW 1', '50');
REINDEX TABLE seats;

-- An index-only scan rechecks with the columns that it has.
CREATE TABLE numbered AS SELECT g AS id FROM generate_series(1, 200) g;
CREATE INDEX ON numbered USING lipp ((id::text) weak_ops) INCLUDE (id);
VACUUM numbered;
SELECT checked($$SELECT id FROM numbered WHERE id::text = '77'$$);

-- Exclusion constraints.
CREATE TABLE booked (room text, EXCLUDE USING lipp (room weak_ops WITH =));
INSERT INTO booked SELECT g FROM generate_series(1, 100) g;
INSERT INTO booked VALUES ('50');
INSERT INTO booked SELECT g FROM generate_series(91, 110) g ON CONFLICT DO NOTHING;
SELECT count(*), count(DISTINCT room) FROM booked;
ALTER TABLE booked ADD EXCLUDE USING lipp (upper(room) weak_ops WITH =) DEFERRABLE INITIALLY DEFERRED;
BEGIN;
INSERT INTO booked VALUES ('hall'), ('Hall');
COMMIT;

-- Parallel scans.
ALTER TABLE words SET (parallel_workers = 2);
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_index_scan_size = 0;
SET parallel_leader_participation = off;
SET cpu_tuple_cost = 1;
\set query 'SELECT id FROM words WHERE word IN (''word 1'', ''word 2'', ''word 3'', ''absent'')'
BEGIN;
SELECT kind, replace(plan_of(:'query'), ' NoMovement', '') AS plan_of, checked(:'query', kind)
FROM unnest('{index,bitmap}'::text[]) kind, use_scan(kind);
COMMIT;

DROP VIEW scans;
DROP TABLE words, seats, numbered, booked;
DROP OPERATOR FAMILY weak_ops USING lipp;
DROP FUNCTION weak_hash;
