# Two serializable transactions look for a key through lipp, and then insert it. As with the primary
# key alone, the second gets a serialization failure, unless the first never looked.

setup
{
	CREATE TABLE invoices (year integer, number integer, PRIMARY KEY (year, number));
	INSERT INTO invoices SELECT 2020 + g % 5, g FROM generate_series(1, 2000) g;
	CREATE INDEX invoices_lipp ON invoices USING lipp (year, number);
	ANALYZE invoices;
}

teardown { DROP TABLE invoices; }

session one
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off; }
step plan { EXPLAIN (COSTS OFF) SELECT * FROM invoices WHERE year = 2030 AND number = 42; }
step look1 { SELECT * FROM invoices WHERE year = 2030 AND number = 42; }
step count1 { SELECT count(*) FROM invoices WHERE year = 2030; }
step elsewhere1 { SELECT * FROM invoices WHERE year = 2020 AND number = 5; }
step insert1 { INSERT INTO invoices VALUES (2030, 42); }
step commit1 { COMMIT; }

session two
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off; }
step look2 { SELECT * FROM invoices WHERE year = 2030 AND number = 42; }
step count2 { SELECT count(*) FROM invoices WHERE year = 2030; }
step insert2 { INSERT INTO invoices VALUES (2030, 42); }
step commit2 { COMMIT; }

permutation plan look1 look2 insert1 insert2 commit1 commit2
permutation look1 insert1 look2 commit1 insert2 commit2
permutation count1 count2 insert1 insert2 commit1 commit2
permutation elsewhere1 look2 insert1 insert2 commit1 commit2
