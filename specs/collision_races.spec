# A unique insert waits for a writer of the same value, and not for one that only shares its code.

setup
{
	SET client_min_messages = warning;
	CREATE FUNCTION one_code(text, bigint) RETURNS bigint LANGUAGE sql IMMUTABLE RETURN 0;
	CREATE OPERATOR CLASS one_code_ops FOR TYPE text USING lipp AS
		OPERATOR 3 =, FUNCTION 10 one_code(text, bigint);
	-- The second session stops here, while it compares a rival's value, if the gate is closed.
	CREATE FUNCTION gated(word text) RETURNS text IMMUTABLE LANGUAGE plpgsql AS $$
	BEGIN
		IF word = 'slow' AND current_setting('application_name') LIKE '%second' THEN
			PERFORM pg_advisory_xact_lock_shared(1);
		END IF;
		RETURN word;
	END $$;
	CREATE TABLE words (word text, padding text) WITH (autovacuum_enabled = off);
	ALTER TABLE words ALTER padding SET STORAGE plain;
	CREATE UNIQUE INDEX ON words USING lipp (gated(word) one_code_ops);
	-- The slow row fills the second page, so new rows come before it.
	INSERT INTO words VALUES ('old', repeat(' ', 1000)), ('slow', repeat(' ', 8120));
}
setup { VACUUM words; }
teardown
{
	DROP TABLE words;
	DROP OPERATOR FAMILY one_code_ops USING lipp;
	DROP FUNCTION one_code, gated;
}

session first
step begin_1 { BEGIN; }
step insert_1 { INSERT INTO words VALUES ('new'); }
step other_1 { INSERT INTO words VALUES ('other') RETURNING ctid; }
step recycle_1 { INSERT INTO words VALUES ('new') RETURNING ctid; }
step vacuum { VACUUM (INDEX_CLEANUP on, TRUNCATE off) words; }
step delete_1 { DELETE FROM words WHERE word = 'old'; }
step commit_1 { COMMIT; }
step abort_1 { ROLLBACK; }
step close_gate { SELECT pg_advisory_lock(1); }
step open_gate { SELECT pg_advisory_unlock(1); }
step rows { SELECT word FROM words ORDER BY word; }

session second
step insert_2 { INSERT INTO words VALUES ('new'); }
step other_2 { INSERT INTO words VALUES ('other'); }
step reuse_2 { INSERT INTO words VALUES ('old'); }

permutation begin_1 insert_1 delete_1 other_2 commit_1 rows
permutation begin_1 insert_1 insert_2 commit_1 rows
permutation begin_1 insert_1 insert_2 abort_1 rows
permutation begin_1 delete_1 reuse_2 commit_1 rows
permutation begin_1 delete_1 reuse_2 abort_1 rows
# The value arrives while the second session compares the others.
permutation close_gate insert_2 insert_1 open_gate rows
# It takes the TID of a row that was found to differ.
permutation close_gate begin_1 other_1 insert_2 abort_1 vacuum recycle_1 open_gate rows
