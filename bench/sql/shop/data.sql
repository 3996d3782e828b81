-- Fills the shop with about :rows rows in all, the same ones each time. Orders span 2024.

-- A number from 0 up to 1 that follows from a row's number and a column's.
CREATE FUNCTION chance(i int8, salt int) RETURNS float8 LANGUAGE sql IMMUTABLE
	RETURN (hashint8extended(i, salt) & 4294967295)::float8 / 4294967296;
-- One of 1 to n. With a skew of 1 all are as likely; with 3, a tenth of them get half of the picks.
CREATE FUNCTION pick(i int8, salt int, n int8, skew int) RETURNS int8 LANGUAGE sql IMMUTABLE
	RETURN 1 + floor(n * chance(i, salt) ^ skew)::int8;
CREATE FUNCTION moment(i int8, n int8) RETURNS timestamptz LANGUAGE sql STABLE
	RETURN timestamptz '2024-01-01 00:00Z' + i::float8 / n * interval '8784 hours';
CREATE FUNCTION email(i int8) RETURNS text LANGUAGE sql IMMUTABLE
	RETURN 'U' || to_hex(hashint8extended(i, 0)) || '@example.com';
CREATE FUNCTION sku(i int8) RETURNS text LANGUAGE sql IMMUTABLE
	RETURN 'SKU-' || upper(to_hex(hashint8extended(i, 1)));
CREATE FUNCTION country(i int8) RETURNS text LANGUAGE sql IMMUTABLE
	RETURN ('{US,DE,GB,FR,JP,BR,IN,CA,PL,NZ}'::text[])[pick(i, 1, 10, 2)];

INSERT INTO sellers SELECT i, 'Seller ' || i, country(i) FROM generate_series(1, 200) i;
INSERT INTO customers
	SELECT i, email(i), 'Customer ' || i, country(i), moment(i, :customers) - interval '8760 hours'
	FROM generate_series(1, :customers) i;
INSERT INTO sessions
	SELECT md5('session' || i)::uuid, pick(i, 2, :customers, 1), moment(i, :customers)
	FROM generate_series(1, :customers) i;
INSERT INTO products
	SELECT i, sku(i), pick(i, 3, 500, 1), 'Product ' || md5(i::text), 1 + 200 * chance(i, 4) ^ 2
	FROM generate_series(1, :products) i;
INSERT INTO stock
	SELECT sku(i), warehouse, pick(i, 20 + warehouse, 100, 2) - 1
	FROM generate_series(1, 3) warehouse, generate_series(1, :products) i;
INSERT INTO orders
	SELECT i, pick(i, 5, :customers, 2), pick(i, 6, 200, 3), md5('payment' || i)::uuid,
		CASE WHEN chance(i, 7) < 0.05 THEN 'open' WHEN chance(i, 7) < 0.08 THEN 'returned'
			WHEN chance(i, 7) < 0.2 THEN 'shipped' ELSE 'delivered' END,
		5 + 5000 * chance(i, 8) ^ 4, moment(i, :orders)
	FROM generate_series(1, :orders) i;
INSERT INTO order_lines
	SELECT i, line, pick(i * 8 + line, 9, :products, 3), pick(i * 8 + line, 10, 4, 3),
		1 + 200 * chance(i * 8 + line, 11) ^ 2
	FROM (SELECT i, generate_series(1, pick(i, 12, 5, 1)) AS line FROM generate_series(1::int8, :orders) i) s;
INSERT INTO payments
	SELECT md5('payment' || i)::uuid, ('{card,transfer,wallet,voucher}'::text[])[pick(i, 13, 4, 2)],
		3 * chance(i, 14)
	FROM generate_series(1, :orders) i;
INSERT INTO reviews
	SELECT i, pick(i, 15, :products, 3), pick(i, 16, :customers, 1), 6 - pick(i, 17, 5, 2), md5(i::text)
	FROM generate_series(1, :customers) i;
INSERT INTO events
	SELECT i, ('{view,search,cart,login,refund}'::text[])[pick(i, 18, 5, 3)],
		pick(i, 19, :customers, 2), moment(i, :events)
	FROM generate_series(1, :events) i;
