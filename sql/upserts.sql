-- INSERT ... ON CONFLICT does with a unique lipp index what it does with a unique btree.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql

SET client_min_messages = warning;

-- Runs the commands on a new table t, once with each method, and returns what both end with.
CREATE FUNCTION outcome(indexes text, commands text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
	method text;
	contents text;
	outcomes text[];
BEGIN
	FOREACH method IN ARRAY '{btree,lipp}'::text[] LOOP
		CREATE TABLE t (k integer, j bigint, v text);
		INSERT INTO t VALUES (1, 10, 'old'), (2, 20, 'old'), (NULL, NULL, 'old');
		EXECUTE replace(indexes, 'METHOD', method);
		outcomes := outcomes || nullif(error_of(commands), 'no error');
		EXECUTE 'SELECT string_agg(t::text, '' '' ORDER BY k, j, v) FROM t' INTO contents;
		outcomes[cardinality(outcomes)] := concat_ws(': ', outcomes[cardinality(outcomes)], contents);
		PERFORM lipp_verify(index_name) FROM lipp_indexes WHERE table_name = 't'::text::regclass;
		DROP TABLE t CASCADE;
	END LOOP;
	IF outcomes[1] <> outcomes[2] THEN
		RAISE 'btree ends with %, lipp with %', outcomes[1], outcomes[2];
	END IF;
	RETURN outcomes[2];
END
$$;
\pset format unaligned
\pset tuples_only on

\set on_k 'CREATE UNIQUE INDEX t_k ON t USING METHOD (k);'
\set rows 'INSERT INTO t VALUES (1, 11, ''new''), (3, 30, ''new''), (NULL, NULL, ''new'') '
\set update 'DO UPDATE SET v = t.v || excluded.v'

-- As the arbiter.
SELECT outcome(:'on_k', :'rows' || 'ON CONFLICT (k) ' || :'update');
SELECT outcome(:'on_k', :'rows' || 'ON CONFLICT (k) DO NOTHING');
SELECT outcome(:'on_k', :'rows' || 'ON CONFLICT DO NOTHING');
SELECT outcome(:'on_k', :'rows' || 'ON CONFLICT (k) DO UPDATE SET v = ''x'' WHERE t.j > 10');
SELECT outcome(:'on_k', :'rows' || 'ON CONFLICT (k) DO UPDATE SET k = t.k + 100');
SELECT outcome(:'on_k', :'rows' || 'ON CONFLICT (k) DO UPDATE SET k = 2');
SELECT outcome(:'on_k', 'INSERT INTO t VALUES (5), (5) ON CONFLICT (k) DO NOTHING');
SELECT outcome(:'on_k', 'INSERT INTO t VALUES (5), (5) ON CONFLICT (k) ' || :'update');
SELECT outcome(:'on_k', 'DELETE FROM t WHERE k = 1;' || :'rows' || 'ON CONFLICT (k) ' || :'update');

-- Beside it.
SELECT outcome(:'on_k' || 'CREATE UNIQUE INDEX ON t (k)', :'rows' || 'ON CONFLICT (k) ' || :'update');
SELECT outcome(:'on_k' || 'ALTER TABLE t ADD CONSTRAINT t_j UNIQUE (j)', command)
FROM (VALUES
	('INSERT INTO t VALUES (7, 10, ''new''), (8, 80, ''new'') ON CONFLICT (j) ' || :'update'),
	('INSERT INTO t VALUES (7, 10, ''new'') ON CONFLICT ON CONSTRAINT t_j ' || :'update'),
	('INSERT INTO t VALUES (1, 70, ''new'') ON CONFLICT (j) DO NOTHING'),
	('INSERT INTO t VALUES (1, 70), (7, 10), (8, 80) ON CONFLICT DO NOTHING')) commands (command);
SELECT outcome(:'on_k' || 'ALTER TABLE t ADD EXCLUDE USING METHOD (j WITH =)',
	'INSERT INTO t VALUES (1, 70), (7, 10), (8, 80) ON CONFLICT DO NOTHING');

-- Every shape of index.
SELECT outcome('CREATE UNIQUE INDEX ON t USING METHOD ' || shape,
	:'rows' || 'ON CONFLICT ' || target || ' ' || :'update')
FROM (VALUES
	('(k) WHERE j < 15', '(k) WHERE j < 15'),
	('(k) WHERE j > 10', '(k) WHERE j > 10'),
	('(k) WHERE j < 15', '(k)'),
	('((j / 10))', '((j / 10))'),
	('(k DESC, (j / 10))', '((j / 10), k)'),
	('(k, j)', '(j, k)'),
	('(k) INCLUDE (j)', '(k)'),
	('(k) NULLS NOT DISTINCT', '(k)'),
	('(k, j) NULLS NOT DISTINCT', '(k, j)'),
	('((k::text)) NULLS NOT DISTINCT', '((k::text))')) shapes (shape, target);

-- Every way to the executor.
\set upsert :rows 'ON CONFLICT (k) ' :update
SELECT DISTINCT outcome(:'on_k', format(wrapping, :'upsert'))
FROM (VALUES
	('WITH done AS (%s RETURNING k) SELECT * FROM done'),
	('WITH unread AS (%s) SELECT 1'),
	('WITH unread AS (%s) INSERT INTO t SELECT * FROM t WHERE k = 2 ON CONFLICT (k) DO NOTHING'),
	('EXPLAIN %1$s; EXPLAIN ANALYZE %1$s'),
	('PREPARE p AS %s; EXECUTE p; DEALLOCATE p'),
	('DO $x$ BEGIN %s; END $x$'),
	('CREATE FUNCTION f() RETURNS void LANGUAGE sql AS %L; SELECT f(); DROP FUNCTION f')) ways (wrapping);
SELECT outcome(:'on_k' || 'CREATE VIEW w AS SELECT v AS name, k AS id FROM t',
	'INSERT INTO w VALUES (''new'', 1), (''new'', 3) ON CONFLICT (id) DO UPDATE SET name = ''both''');
SELECT outcome(:'on_k' || 'CREATE VIEW w AS TABLE t; CREATE RULE r AS ON DELETE TO w DO INSTEAD ' ||
	'INSERT INTO t VALUES (old.k, 0, ''new'') ON CONFLICT (k) ' || :'update', 'DELETE FROM w WHERE k = 2');

-- A partition can be the target itself.
SELECT outcome(:'on_k' || 'CREATE TABLE IF NOT EXISTS parent (LIKE t) PARTITION BY LIST (k);' ||
	'ALTER TABLE parent ATTACH PARTITION t DEFAULT', :'upsert');

DROP TABLE parent;
DROP FUNCTION outcome;
