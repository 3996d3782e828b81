-- The btrees that the application would have. lipp's side is converted from them.
ALTER TABLE sellers ADD PRIMARY KEY (id);
ALTER TABLE customers ADD PRIMARY KEY (id);
ALTER TABLE sessions ADD PRIMARY KEY (token);
ALTER TABLE products ADD PRIMARY KEY (id);
ALTER TABLE orders ADD PRIMARY KEY (id);
ALTER TABLE order_lines ADD PRIMARY KEY (order_id, line);
ALTER TABLE payments ADD PRIMARY KEY (id);
ALTER TABLE reviews ADD PRIMARY KEY (id);
ALTER TABLE events ADD PRIMARY KEY (id);

CREATE UNIQUE INDEX customers_email ON customers (email);
CREATE INDEX customers_lower_email ON customers (lower(email));
CREATE UNIQUE INDEX products_sku ON products (sku);
CREATE INDEX products_category ON products (category);
CREATE INDEX stock_sku ON stock (sku);
CREATE INDEX orders_customer ON orders (customer_id, created_at);
CREATE INDEX orders_created ON orders (created_at);
CREATE INDEX orders_status ON orders (status);
CREATE INDEX orders_amount ON orders (amount);
CREATE INDEX orders_seller_amount ON orders (seller_id, amount);
CREATE INDEX order_lines_product ON order_lines (product_id);
CREATE INDEX reviews_product ON reviews (product_id);
CREATE INDEX events_type_created ON events (type, created_at);
