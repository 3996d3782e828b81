# An exclusion constraint sees uncommitted rows through the index, and waits for them.

setup { CREATE TABLE seats (k integer, owner text, EXCLUDE USING lipp (k WITH =)); }
teardown { DROP TABLE seats; }

session first
setup { BEGIN; }
step insert_1 { INSERT INTO seats VALUES (1, 'first'); }
step commit_1 { COMMIT; }
step abort_1 { ROLLBACK; }

session second
step insert_2 { INSERT INTO seats VALUES (1, 'second'); }
step try_2 { INSERT INTO seats VALUES (1, 'second') ON CONFLICT DO NOTHING; }
step rows { TABLE seats; }

permutation insert_1 insert_2 commit_1 rows
permutation insert_1 insert_2 abort_1 rows
permutation insert_1 try_2 commit_1 rows
permutation insert_1 try_2 abort_1 rows
