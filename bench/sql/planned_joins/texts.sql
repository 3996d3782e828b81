-- The same as numbers.sql, with e-mail addresses for keys.
CREATE COLLATION en_us (locale = 'en_US.UTF-8');
CREATE FUNCTION address(i int8) RETURNS text LANGUAGE sql IMMUTABLE
	RETURN to_hex(hashint8extended(i, 0)) || '@example.com';
CREATE TABLE texts AS
	SELECT address(i) COLLATE en_us AS k, i AS v FROM generate_series(1::int8, :rows) i;
CREATE TABLE few_texts AS
	SELECT address(1 + abs(hashint8extended(i, 2) % :rows)) COLLATE en_us AS k
	FROM generate_series(1::int8, :rows / 500) i;
ALTER TABLE texts ADD PRIMARY KEY (k);
