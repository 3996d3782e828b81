# One session has used the index; another drops, empties or rebuilds it.

setup
{
	CREATE TABLE stock AS SELECT generate_series(1, 100) AS k;
	CREATE INDEX stock_k ON stock USING lipp (k);
}
teardown { DROP TABLE stock; }

session reader
setup { SET enable_seqscan = off; SET enable_bitmapscan = off; }
step plan { EXPLAIN (COSTS OFF) SELECT count(*), sum(k) FROM stock WHERE k > 90; }
step read { SELECT count(*), sum(k) FROM stock WHERE k > 90; }
step write { BEGIN; INSERT INTO stock VALUES (1000); }
step finish { INSERT INTO stock VALUES (2000); COMMIT; }

session admin
step drop { BEGIN; DROP INDEX stock_k; INSERT INTO stock VALUES (95); }
step truncate { BEGIN; TRUNCATE stock; INSERT INTO stock VALUES (95); }
step reindex { REINDEX INDEX CONCURRENTLY stock_k; }
step commit { COMMIT; }
step rollback { ROLLBACK; }

permutation read drop read rollback plan
permutation read truncate read rollback
permutation read truncate read commit
permutation read write reindex finish read plan
