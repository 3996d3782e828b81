# A scan holds an entry while VACUUM removes it and a new row takes the same key and TID.
# The scan's hint that the entry is dead must not hide the new row.

setup
{
	CREATE TABLE wide (k integer, filler char(1000) DEFAULT '') WITH (fillfactor = 10, autovacuum_enabled = off);
	INSERT INTO wide SELECT generate_series(1, 3);
	CREATE INDEX wide_k ON wide USING lipp (k);
}
teardown { DROP TABLE wide; }

session reader
setup { SET enable_seqscan = off; SET enable_bitmapscan = off; }
step open { BEGIN; DECLARE rows CURSOR FOR SELECT ctid, k FROM wide WHERE k > 0; FETCH rows; }
step next { FETCH rows; }
step rest { FETCH ALL rows; COMMIT; }
step find { SELECT ctid, k FROM wide WHERE k = 2; SELECT lipp_verify('wide_k'); }

session writer
step delete { DELETE FROM wide WHERE k = 2; }
step vacuum { VACUUM (TRUNCATE off, INDEX_CLEANUP on) wide; }
step again { INSERT INTO wide VALUES (2) RETURNING ctid; }

permutation delete open vacuum again rest find
permutation delete open vacuum next again rest find
permutation delete open next vacuum again rest find
