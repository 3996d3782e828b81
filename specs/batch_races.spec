# A statement stops with entries in hand. Others vacuum, build and read meanwhile, and miss nothing.

setup
{
	CREATE TABLE batched (k integer) WITH (autovacuum_enabled = off);
	CREATE INDEX batched_k ON batched USING lipp (k);
	INSERT INTO batched SELECT -generate_series(1, 200);
	DELETE FROM batched;
	CREATE FUNCTION pausing(k integer) RETURNS integer LANGUAGE plpgsql AS $$
	BEGIN
		PERFORM pg_advisory_xact_lock_shared(1) WHERE k = 100;
		RETURN k;
	END $$;
}
teardown { DROP TABLE batched; DROP FUNCTION pausing; }

session writer
setup { SET enable_seqscan = off; SET enable_bitmapscan = off; }
step begin { BEGIN; }
step begin_serializable { BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT count(*) FROM batched WHERE k = 1000; }
step insert { INSERT INTO batched SELECT pausing(g) FROM generate_series(1, 150) g; }
step commit { COMMIT; }

session other
setup { SET enable_seqscan = off; SET enable_bitmapscan = off; }
step pause { SELECT pg_advisory_lock(1); }
step resume { SELECT pg_advisory_unlock(1); }
step vacuum { VACUUM (INDEX_CLEANUP on, TRUNCATE off) batched; }
step read_and_write { BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT count(*) FROM batched WHERE k = 50; INSERT INTO batched VALUES (1000); COMMIT; }
step check { EXPLAIN (COSTS OFF) SELECT k FROM batched WHERE k > 0; SELECT count(*), lipp_verify('batched_k') FROM batched WHERE k > 0; }

session builder
step rebuild { REINDEX INDEX CONCURRENTLY batched_k; }

permutation pause insert vacuum resume vacuum check
permutation pause begin insert rebuild resume commit check
# Write skew: one of the two must fail.
permutation pause begin_serializable insert read_and_write resume commit check
