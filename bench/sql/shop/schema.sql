-- A shop that hosts many sellers. indexes.sql adds the keys, after data.sql has filled the tables.
CREATE COLLATION en_us (locale = 'en_US.UTF-8');

CREATE TABLE sellers (id int NOT NULL, name text NOT NULL, country text NOT NULL);
CREATE TABLE customers (
	id bigint NOT NULL, email text COLLATE en_us NOT NULL, name text NOT NULL,
	country text NOT NULL, created_at timestamptz NOT NULL);
CREATE TABLE sessions (token uuid NOT NULL, customer_id bigint NOT NULL, seen_at timestamptz NOT NULL);
CREATE TABLE products (
	id bigint NOT NULL, sku text COLLATE en_us NOT NULL, category int NOT NULL,
	title text NOT NULL, price numeric(10, 2) NOT NULL);
CREATE TABLE stock (sku text COLLATE en_us NOT NULL, warehouse int NOT NULL, quantity int NOT NULL);
CREATE TABLE orders (
	id bigint NOT NULL, customer_id bigint NOT NULL, seller_id int NOT NULL, payment_id uuid NOT NULL,
	status text COLLATE en_us NOT NULL, amount numeric(12, 2) NOT NULL, created_at timestamptz NOT NULL);
CREATE TABLE order_lines (
	order_id bigint NOT NULL, line int NOT NULL, product_id bigint NOT NULL,
	quantity int NOT NULL, price numeric(10, 2) NOT NULL);
CREATE TABLE payments (id uuid NOT NULL, method text NOT NULL, fee numeric(8, 2) NOT NULL);
CREATE TABLE reviews (
	id bigint NOT NULL, product_id bigint NOT NULL, customer_id bigint NOT NULL,
	stars int NOT NULL, body text NOT NULL);
CREATE TABLE events (
	id bigint NOT NULL, type text COLLATE en_us NOT NULL, customer_id bigint NOT NULL,
	created_at timestamptz NOT NULL);
