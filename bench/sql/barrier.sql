-- Lets pgbench's clients start together. A sequence is seen across transactions.
CREATE UNLOGGED SEQUENCE IF NOT EXISTS warm_clients;

CREATE OR REPLACE FUNCTION wait_for_clients(clients integer) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
	PERFORM nextval('warm_clients');
	WHILE (SELECT last_value FROM warm_clients) < clients LOOP
		PERFORM pg_sleep(0.001);
	END LOOP;
END
$$;
