-- A large table of random keys, and outer tables of a tenth and a 500th of its size.
-- Each outer row has one match, at a random place.
CREATE TABLE numbers AS
	SELECT hashint8extended(i, 0) AS k, i AS v FROM generate_series(1::int8, :rows) i;
CREATE TABLE many_numbers AS
	SELECT hashint8extended(1 + abs(hashint8extended(i, 1) % :rows), 0) AS k
	FROM generate_series(1::int8, :rows / 10) i;
CREATE TABLE few_numbers AS
	SELECT i AS id, hashint8extended(1 + abs(hashint8extended(i, 2) % :rows), 0) AS k
	FROM generate_series(1::int8, :rows / 500) i;
ALTER TABLE numbers ADD PRIMARY KEY (k);
ALTER TABLE few_numbers ADD PRIMARY KEY (id);
