# A serializable batched join locks the keys that it probes, found or not, and the rows that it
# takes from the index alone.

setup
{
	CREATE TABLE seats AS SELECT g * 10000 AS id FROM generate_series(1, 20000) g;
	CREATE INDEX ON seats USING lipp (id);
	CREATE TABLE wanted (who integer, id integer);
	INSERT INTO wanted VALUES (1, 5), (1, 10000), (2, 90000005), (2, 90000000);
	CREATE VIEW taken AS SELECT who, id FROM wanted JOIN seats USING (id);
}
setup { VACUUM ANALYZE seats, wanted; }

teardown { DROP TABLE seats, wanted CASCADE; }

session one
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; }
step plan { EXPLAIN (COSTS OFF) SELECT id FROM taken WHERE who = 1; }
step read1 { SELECT id FROM taken WHERE who = 1; }
step insert1 { INSERT INTO seats VALUES (90000005); }
step delete1 { DELETE FROM seats WHERE id = 90000000; }
step elsewhere1 { INSERT INTO seats VALUES (150000005); }
step commit1 { COMMIT; }

session two
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; }
step read2 { SELECT id FROM taken WHERE who = 2; }
step insert2 { INSERT INTO seats VALUES (5); }
step delete2 { DELETE FROM seats WHERE id = 10000; }
step commit2 { COMMIT; }

permutation plan read1 read2 insert1 insert2 commit1 commit2
permutation read1 read2 delete1 delete2 commit1 commit2
permutation read1 read2 elsewhere1 insert2 commit1 commit2
