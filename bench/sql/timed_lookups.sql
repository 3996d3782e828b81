-- The time of each of `lookups` point queries among the first `committed` rows.
-- Every other one is for a recent row, which is where ascending inserts adjust the tree.
CREATE FUNCTION {table}_lookups(lookups integer, committed bigint, recent bigint)
RETURNS SETOF interval LANGUAGE plpgsql AS $$
DECLARE
	i bigint;
	wanted bigint;
	seen bigint;
	started timestamptz;
BEGIN
	FOR n IN 1 .. lookups LOOP
		i := committed - floor(random() * CASE n % 2 WHEN 0 THEN committed ELSE recent END);
		wanted := {key};
		started := clock_timestamp();
		SELECT v INTO seen FROM {table} WHERE k = wanted;
		RETURN NEXT clock_timestamp() - started;
		IF seen IS DISTINCT FROM i THEN
			RAISE 'the lookup of key % gave row %, not %', wanted, seen, i;
		END IF;
	END LOOP;
END
$$;
