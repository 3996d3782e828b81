# Each transaction finds no row through the index, and then inserts the one that the other
# looked for. One must fail, whatever the kind of scan.

setup
{
	CREATE TABLE shifts (day integer);
	INSERT INTO shifts SELECT generate_series(100, 200);
	CREATE INDEX ON shifts USING lipp (day);
}
teardown { DROP TABLE shifts; }

session first
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off; }
step read_1 { EXPLAIN (COSTS OFF) SELECT day FROM shifts WHERE day = 1; SELECT day FROM shifts WHERE day = 1; }
step write_1 { INSERT INTO shifts VALUES (2); }
step commit_1 { COMMIT; }

session second
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; SET LOCAL enable_seqscan = off; SET LOCAL enable_indexscan = off; }
step read_2 { EXPLAIN (COSTS OFF) SELECT day FROM shifts WHERE day = 2; SELECT day FROM shifts WHERE day = 2; }
step write_2 { INSERT INTO shifts VALUES (1); }
step commit_2 { COMMIT; }

permutation read_1 read_2 write_1 write_2 commit_1 commit_2
permutation read_1 write_1 read_2 write_2 commit_1 commit_2
permutation read_1 read_2 write_1 commit_1 write_2 commit_2
# One after the other, both succeed.
permutation read_1 write_1 commit_1 read_2 write_2 commit_2
