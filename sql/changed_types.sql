-- Whatever happens to a key's type, its equality is the type's own, or an error names the cure.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql
SET client_min_messages = warning;
CREATE EXTENSION citext;
CREATE DOMAIN login AS citext;
CREATE TABLE users (name text);
CREATE UNIQUE INDEX users_name ON users USING lipp (name);
INSERT INTO users VALUES ('Ada');
CREATE TABLE parted (name varchar) PARTITION BY HASH (name);
CREATE INDEX ON parted USING lipp (name);

-- Core would hand the index on with text's class.
ALTER TABLE users ALTER name TYPE citext;
SELECT error_of('ALTER TABLE users ALTER name TYPE login'),
	error_of('ALTER TABLE users ALTER name TYPE citext USING name || $$!$$');
ALTER TABLE parted ADD other text;
CREATE INDEX ON parted USING lipp (other);
SELECT error_of('ALTER TABLE parted ALTER other TYPE citext');
SELECT lipp_create_operator_classes();
SELECT lipp_create_operator_classes();
ALTER TABLE users ALTER name TYPE login;
INSERT INTO users VALUES ('ADA');
SELECT checked($$SELECT * FROM users WHERE name = 'aDa'$$, 'index bitmap');
VACUUM FULL users;
ALTER TABLE users ALTER name TYPE text;
INSERT INTO users VALUES ('ADA');
SELECT checked($$SELECT * FROM users WHERE name = 'Ada'$$, 'index bitmap');
DROP TABLE users, parted;
DROP DOMAIN login;
DROP OPERATOR FAMILY citext_ops USING lipp;
DROP EXTENSION citext;

-- The server hashes these ranges by an equality that is not theirs.
CREATE TYPE padded AS RANGE (subtype = text, subtype_opclass = bpchar_ops);
CREATE TYPE bytewise AS RANGE (subtype = text, subtype_opclass = text_pattern_ops);
CREATE TYPE wrapped AS (inside padded[]);
CREATE TABLE spans (padded padded, many padded_multirange, wrapped wrapped, bytewise bytewise);
INSERT INTO spans (bytewise) VALUES ('[a,b)'), ('["a ",b)');
SELECT error_of('CREATE INDEX ON spans USING lipp (padded)');
SELECT error_of('CREATE INDEX ON spans USING lipp (many)'), error_of('CREATE INDEX ON spans USING lipp (wrapped)');
CREATE INDEX ON spans USING lipp (bytewise);
SELECT checked($$SELECT * FROM spans WHERE bytewise = '[a,b)'$$, 'index bitmap');

-- A composite type gains money, which the server cannot hash; and then a field that nobody can.
CREATE TYPE item AS (id integer);
CREATE TABLE items AS SELECT ROW(g)::item AS item FROM generate_series(1, 10) g;
CREATE UNIQUE INDEX items_item ON items USING lipp (item);
ALTER TYPE item ADD ATTRIBUTE price money;
INSERT INTO items VALUES ('(1,5)'), ('(1,6)');
INSERT INTO items VALUES ('(1,5)');
SELECT checked($$SELECT * FROM items WHERE item IN ('(1,)'::item, '(1,5)'::item)$$, 'index bitmap');
REINDEX INDEX items_item;
ALTER TYPE item ADD ATTRIBUTE span padded;
INSERT INTO items VALUES ('(2,5,"[a,b)")');
VACUUM items;
ALTER TYPE item DROP ATTRIBUTE span;
REINDEX INDEX items_item;
SELECT checked($$SELECT * FROM items WHERE item = '(1,6)'::item$$, 'index bitmap');

DROP TABLE spans, items;
DROP TYPE item, wrapped, padded, bytewise;
