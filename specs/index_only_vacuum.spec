# A cursor holds a copy of entries whose rows were dead before it began. VACUUM removes them
# and marks their pages all-visible, and other rows may take their places. None may be returned.
# Each row has a page to itself, so the cursor's pin holds VACUUM back on one page only.

setup
{
	CREATE TABLE wide (k integer, filler char(1000) DEFAULT '') WITH (fillfactor = 10, autovacuum_enabled = off);
	INSERT INTO wide SELECT generate_series(1, 10);
	CREATE INDEX wide_k ON wide USING lipp (k);
}
teardown { DROP TABLE wide; }

session reader
setup { SET enable_seqscan = off; SET enable_bitmapscan = off; }
step plan { EXPLAIN (COSTS OFF) SELECT k FROM wide WHERE k > 0; }
step open { BEGIN; DECLARE rows NO SCROLL CURSOR FOR SELECT k FROM wide WHERE k > 0; FETCH rows; }
step open_plain { SET enable_indexonlyscan = off; BEGIN; DECLARE rows CURSOR FOR SELECT k FROM wide WHERE k > 0; FETCH rows; }
step rest { FETCH ALL rows; COMMIT; }
step find { SELECT k FROM wide WHERE k = 5; }

session writer
step delete { DELETE FROM wide WHERE k BETWEEN 2 AND 9; }
step vacuum { VACUUM (TRUNCATE off, INDEX_CLEANUP on) wide; }
step removed { SELECT entries FROM lipp_indexes WHERE index_name = 'wide_k'::regclass; }
step evict { SELECT lipp_evict('wide_k'); }
step refill { INSERT INTO wide SELECT generate_series(2, 9); }

permutation plan delete open vacuum removed rest
permutation delete open evict vacuum removed rest
permutation delete open vacuum refill vacuum rest find
permutation delete open_plain vacuum refill rest find
