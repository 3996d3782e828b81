# Two upserts both find their key free, and both insert a speculative row. Indexes on each side of
# the unique one hold them there. The loser must wait for the token, and then update.

setup
{
	SET client_min_messages = warning;
	CREATE FUNCTION pause(gate integer, who integer) RETURNS integer IMMUTABLE LANGUAGE plpgsql AS $$
	BEGIN
		PERFORM pg_advisory_lock_shared(gate, who), pg_advisory_unlock_shared(gate, who);
		RETURN who;
	END $$;
	CREATE TABLE votes (k integer, who integer, n integer);
	CREATE INDEX before_unique ON votes (pause(1, who));
	CREATE UNIQUE INDEX votes_k ON votes USING lipp (k);
	CREATE INDEX after_unique ON votes (pause(2, who));
}
teardown { DROP TABLE votes; DROP FUNCTION pause; }

session keeper
setup { DO $$ BEGIN PERFORM pg_advisory_lock(1, 1), pg_advisory_lock(2, 1), pg_advisory_lock(1, 2); END $$; }
step let_1_index { DO $$ BEGIN PERFORM pg_advisory_unlock(1, 1); END $$; }
step let_1_finish { DO $$ BEGIN PERFORM pg_advisory_unlock(2, 1); END $$; }
step let_2_run { DO $$ BEGIN PERFORM pg_advisory_unlock(1, 2); END $$; }
step await_1_indexed
{
	DO $$ BEGIN
		WHILE NOT EXISTS (SELECT FROM pg_locks WHERE locktype = 'advisory' AND classid = 2 AND NOT granted) LOOP
			PERFORM pg_sleep(0.005);
		END LOOP;
	END $$;
}
step await_token_wait
{
	DO $$ BEGIN
		WHILE NOT EXISTS (SELECT FROM pg_locks WHERE locktype = 'spectoken' AND NOT granted) LOOP
			PERFORM pg_sleep(0.005);
		END LOOP;
	END $$;
}
step look { SELECT * FROM votes; }
teardown { DO $$ BEGIN PERFORM pg_advisory_unlock_all(); END $$; }

session first
step upsert_1 { INSERT INTO votes VALUES (7, 1, 1) ON CONFLICT (k) DO UPDATE SET n = votes.n + 1; }
step idle_1 { }

session second
step upsert_2 { INSERT INTO votes VALUES (7, 2, 10) ON CONFLICT (k) DO UPDATE SET n = votes.n + 10; }
step nothing_2 { INSERT INTO votes VALUES (7, 2, 10) ON CONFLICT (k) DO NOTHING; }
step insert_2 { INSERT INTO votes VALUES (7, 2, 10); }
step idle_2 { }

# The second meets the first's speculative entry.
permutation upsert_1 upsert_2(upsert_1) let_1_index await_1_indexed let_2_run await_token_wait let_1_finish idle_2 look
permutation upsert_1 nothing_2(upsert_1) let_1_index await_1_indexed let_2_run await_token_wait let_1_finish idle_2 look
# A plain insert also waits for the token, not for the whole transaction.
permutation upsert_1 insert_2(upsert_1) let_1_index await_1_indexed let_2_run await_token_wait let_1_finish idle_2 look
# The first meets the second's committed row, which its own search came too early to see.
permutation upsert_1 upsert_2 let_2_run idle_2 let_1_finish let_1_index idle_1 look
