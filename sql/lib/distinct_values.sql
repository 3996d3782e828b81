\set ECHO none
-- How many of the values a unique lipp index accepts.
CREATE OR REPLACE FUNCTION accepted_as_distinct(type text, class text, sample_values text[]) RETURNS bigint
LANGUAGE plpgsql AS $$
DECLARE
	accepted bigint;
BEGIN
	EXECUTE format('CREATE TABLE once (k %s); CREATE UNIQUE INDEX ON once USING lipp (k %s)', type, class);
	PERFORM error_of(format('INSERT INTO once VALUES (%L::%s)', v, type)) FROM unnest(sample_values) v;
	SELECT count(*) INTO accepted FROM once;
	DROP TABLE once;
	RETURN accepted;
END
$$;
\set ECHO all
