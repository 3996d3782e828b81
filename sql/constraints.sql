-- UNIQUE and EXCLUDE.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql

CREATE TABLE accounts (tenant integer, k float8, note integer);
INSERT INTO accounts VALUES (1, 0, 1), (1, '-0', 2), (1, NULL, 3), (1, NULL, 4), (2, 'NaN', 5);
CREATE UNIQUE INDEX accounts_key ON accounts USING lipp (tenant, k) INCLUDE (note);
\echo :LAST_ERROR_SQLSTATE

-- A deleted row is no duplicate, even while the build must still index it.
BEGIN;
SET LOCAL client_min_messages = warning;
DELETE FROM accounts WHERE note = 2;
CREATE UNIQUE INDEX accounts_key ON accounts USING lipp (tenant, k) INCLUDE (note);
COMMIT;
REINDEX INDEX accounts_key;

INSERT INTO accounts VALUES (1, '-0', 6);
\echo :LAST_ERROR_SQLSTATE
INSERT INTO accounts VALUES (2, '-NaN', 7);
INSERT INTO accounts VALUES (3, 1, 8), (3, 1, 9);
INSERT INTO accounts VALUES (3, 1, 8), (1, NULL, 10);
UPDATE accounts SET tenant = 1, k = 0 WHERE note = 8;

-- A key's own older versions are no rivals, however many they are.
DO $$
BEGIN
	FOR version IN 1..200 LOOP
		UPDATE accounts SET note = 100 + version WHERE tenant = 3;
	END LOOP;
	RAISE NOTICE '%', error_of('INSERT INTO accounts VALUES (3, 1, 0)');
END
$$;

-- The check loads an evicted tree.
SELECT lipp_evict('accounts_key');
INSERT INTO accounts VALUES (3, 1, 0);
SELECT checked('SELECT * FROM accounts WHERE tenant > 0'), lipp_verify('accounts_key');

-- The error keeps a key from one who may not read it.
CREATE ROLE regress_lipp_writer;
GRANT INSERT ON accounts TO regress_lipp_writer;
SET ROLE regress_lipp_writer;
INSERT INTO accounts VALUES (3, 1, 0);
RESET ROLE;

SET client_min_messages = warning;
CREATE TABLE sparse (a integer, b uuid);
INSERT INTO sparse VALUES (NULL, NULL), (NULL, NULL);
CREATE UNIQUE INDEX sparse_key ON sparse USING lipp (a DESC, b) NULLS NOT DISTINCT;
TRUNCATE sparse;
CREATE UNIQUE INDEX sparse_key ON sparse USING lipp (a DESC, b) NULLS NOT DISTINCT;
INSERT INTO sparse VALUES (NULL, NULL), (1, NULL), (2147483647, NULL), (-2147483648, NULL);
INSERT INTO sparse VALUES (NULL, NULL);
INSERT INTO sparse VALUES (1, NULL);
RESET client_min_messages;

CREATE TABLE seats (k integer, EXCLUDE USING lipp (k WITH =) DEFERRABLE);
INSERT INTO seats VALUES (1), (2), (NULL), (NULL);
INSERT INTO seats VALUES (2);
\echo :LAST_ERROR_SQLSTATE
UPDATE seats SET k = 3 - k;
BEGIN;
SET CONSTRAINTS ALL DEFERRED;
INSERT INTO seats VALUES (1);
COMMIT;
SELECT checked('SELECT k FROM seats WHERE k > 0');

DROP TABLE accounts, sparse, seats;
DROP ROLE regress_lipp_writer;
