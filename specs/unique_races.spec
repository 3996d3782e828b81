# A unique insert waits for a concurrent writer of its key, as btree's does.

setup
{
	SET client_min_messages = warning;
	CREATE TABLE keys (k integer, owner text);
	CREATE UNIQUE INDEX keys_k ON keys USING lipp (k);
	INSERT INTO keys VALUES (1, 'setup');
}
teardown { DROP TABLE keys; }

session first
setup { BEGIN; }
step insert_1 { INSERT INTO keys VALUES (2, 'first'); }
step delete_1 { DELETE FROM keys WHERE k = 1; }
step move_1 { UPDATE keys SET k = 2 WHERE k = 1; }
step evict { SELECT lipp_evict('keys_k'); }
step commit_1 { COMMIT; }
step abort_1 { ROLLBACK; }

session second
setup { SET enable_seqscan = off; }
step insert_2 { INSERT INTO keys VALUES (2, 'second'); }
step reuse_2 { INSERT INTO keys VALUES (1, 'second'); }
step other_2 { INSERT INTO keys VALUES (3, 'second'); }
step rows { SELECT * FROM keys WHERE k > 0 ORDER BY k; }

permutation insert_1 insert_2 commit_1 rows
permutation insert_1 insert_2 abort_1 rows
permutation insert_1 other_2 commit_1 rows
permutation delete_1 reuse_2 commit_1 rows
permutation delete_1 reuse_2 abort_1 rows
permutation move_1 insert_2 commit_1 rows
permutation move_1 reuse_2 commit_1 rows
permutation insert_1 evict insert_2 evict commit_1 rows
