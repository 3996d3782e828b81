# Upserts that meet another transaction's row, with a unique lipp index as the arbiter.

setup
{
	SET client_min_messages = warning;
	CREATE TABLE counters (k integer, n integer);
	CREATE UNIQUE INDEX counters_k ON counters USING lipp (k);
	INSERT INTO counters VALUES (1, 100);
}
teardown { DROP TABLE counters; }

session first
setup { BEGIN; }
step insert_1 { INSERT INTO counters VALUES (2, 1); }
step upsert_1 { INSERT INTO counters AS c VALUES (1, 1), (2, 1) ON CONFLICT (k) DO UPDATE SET n = c.n + 1; }
step delete_1 { DELETE FROM counters; }
step move_1 { UPDATE counters SET k = 2; }
step commit_1 { COMMIT; }
step abort_1 { ROLLBACK; }

session second
step repeatable_2 { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step upsert_2 { INSERT INTO counters AS c VALUES (1, 10), (2, 10) ON CONFLICT (k) DO UPDATE SET n = c.n + 10; }
step nothing_2 { INSERT INTO counters VALUES (2, 10) ON CONFLICT (k) DO NOTHING; }
step abort_2 { ROLLBACK; }
step look { SELECT * FROM counters ORDER BY k; }

permutation upsert_1 upsert_2 commit_1 look
permutation upsert_1 upsert_2 abort_1 look
permutation insert_1 nothing_2 commit_1 look
permutation insert_1 nothing_2 abort_1 look
permutation delete_1 upsert_2 commit_1 look
permutation move_1 upsert_2 commit_1 look
permutation upsert_1 repeatable_2 upsert_2 commit_1 abort_2 look
