# A table gets its first unique lipp index between the start of an upsert and its first row.

setup
{
	CREATE TABLE counters (k integer PRIMARY KEY, n integer);
	CREATE TABLE gate ();
	CREATE FUNCTION after_gate() RETURNS integer LANGUAGE plpgsql AS $$
	BEGIN
		PERFORM FROM gate;
		RETURN 1;
	END $$;
}
teardown { DROP TABLE counters, gate; DROP FUNCTION after_gate; }

session keeper
step close { BEGIN; LOCK gate; }
step open { COMMIT; }

session writer
setup { LOAD 'lipp'; }
step upsert { INSERT INTO counters VALUES (after_gate(), 1) ON CONFLICT (k) DO UPDATE SET n = counters.n + 1 RETURNING *; }

session builder
setup { SET client_min_messages = error; }
step build { CREATE UNIQUE INDEX CONCURRENTLY counters_k ON counters USING lipp (k); }
step verify { SELECT entries FROM lipp_verify('counters_k'), lipp_stats('counters_k'); }

permutation close upsert build(upsert) open verify upsert
