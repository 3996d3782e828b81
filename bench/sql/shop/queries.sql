-- $1 is a random number from 1 to the number of customers, new for each execution.
-- "converting" marks the kinds of query that a btree serves by the order or the value of a
-- numeric or a string, or by the statistics of an expression. Converting may slow them down.

-- query: page: a session and its customer, by UUID
SELECT c.id, c.name FROM sessions s JOIN customers c ON c.id = s.customer_id
WHERE s.token = md5('session' || $1)::uuid;

-- query: page: a customer by e-mail address
SELECT id, name FROM customers WHERE email = email($1);

-- query: page: a customer's last orders, with their lines and products
SELECT o.id, l.line, p.title, l.quantity
FROM (SELECT id FROM orders WHERE customer_id = $1 ORDER BY created_at DESC LIMIT 10) o
JOIN order_lines l ON l.order_id = o.id JOIN products p ON p.id = l.product_id;

-- query: page: an order with its customer, seller and payment
SELECT o.amount, c.name, s.name, p.method
FROM orders o JOIN customers c ON c.id = o.customer_id JOIN sellers s ON s.id = o.seller_id
JOIN payments p ON p.id = o.payment_id WHERE o.id = $1 * 3;

-- query: page: a product's reviews and their authors
SELECT r.stars, r.body, c.name FROM reviews r JOIN customers c ON c.id = r.customer_id
WHERE r.product_id = 1 + $1 % 1000 ORDER BY r.id DESC LIMIT 20;

-- query: page: a category with its stock, by text key
SELECT p.id, p.title, sum(s.quantity) FROM products p LEFT JOIN stock s USING (sku)
WHERE p.category = 1 + $1 % 500 GROUP BY p.id ORDER BY p.price, p.id LIMIT 50;

-- query: page: 100 orders with their customers and payments
SELECT o.id, c.email, p.method
FROM orders o JOIN customers c ON c.id = o.customer_id LEFT JOIN payments p ON p.id = o.payment_id
WHERE o.id <= $1 * 3 ORDER BY o.id DESC LIMIT 100;

-- query: page: a basket of 20 products
SELECT id, title, price FROM products
WHERE id = ANY (ARRAY(SELECT pick($1, n, :products, 1) FROM generate_series(1, 20) n));

-- query: report: a week's sales by country
SELECT c.country, count(*), sum(o.amount) FROM orders o JOIN customers c ON c.id = o.customer_id
WHERE o.created_at >= '2024-06-03Z' AND o.created_at < '2024-06-10Z' GROUP BY c.country;

-- query: report: a month's fees, by UUID
SELECT p.method, sum(p.fee) FROM orders o JOIN payments p ON p.id = o.payment_id
WHERE o.created_at >= '2024-03-01Z' AND o.created_at < '2024-04-01Z' GROUP BY p.method;

-- query: report: a week's best categories
SELECT p.category, sum(l.quantity * l.price) AS revenue
FROM orders o JOIN order_lines l ON l.order_id = o.id JOIN products p ON p.id = l.product_id
WHERE o.created_at >= '2024-09-02Z' AND o.created_at < '2024-09-09Z'
GROUP BY p.category ORDER BY revenue DESC, p.category LIMIT 10;

-- query: report: one country's customers who never ordered
SELECT count(*) FROM customers c
WHERE c.country = 'NZ' AND NOT EXISTS (SELECT FROM orders o WHERE o.customer_id = c.id);

-- query: report: products in returned orders that are out of stock somewhere
SELECT count(DISTINCT p.id)
FROM orders o JOIN order_lines l ON l.order_id = o.id JOIN products p ON p.id = l.product_id
WHERE o.status = 'returned' AND o.created_at >= '2024-10-01Z'
	AND EXISTS (SELECT FROM stock s WHERE s.sku = p.sku AND s.quantity = 0);

-- query: report: the year's sales by the seller's country
SELECT s.country, sum(o.amount) FROM orders o JOIN sellers s ON s.id = o.seller_id GROUP BY s.country;

-- query: skewed: who bought the best-selling product
SELECT c.country, sum(l.quantity)
FROM order_lines l JOIN orders o ON o.id = l.order_id JOIN customers c ON c.id = o.customer_id
WHERE l.product_id = 1 GROUP BY c.country;

-- query: skewed: all that the ten busiest customers bought
SELECT o.customer_id, count(*), sum(l.quantity * l.price)
FROM orders o JOIN order_lines l ON l.order_id = o.id WHERE o.customer_id <= 10 GROUP BY o.customer_id;

-- query: converting: a login by lower(email)
SELECT id FROM customers WHERE lower(email) = lower(email($1)) ORDER BY id LIMIT 1;

-- query: converting: the ten largest amounts
SELECT amount FROM orders ORDER BY amount DESC LIMIT 10;

-- query: converting: one seller's largest amount
SELECT max(amount) FROM orders WHERE seller_id = 1 + $1 % 200;

-- query: converting: a count over a range of amounts
SELECT count(*) FROM orders WHERE amount BETWEEN 100 AND 200;

-- query: converting: a count of one status
SELECT count(*) FROM orders WHERE status = 'open';

-- query: converting: a count of one type of event in a month
SELECT count(*) FROM events
WHERE type = 'cart' AND created_at >= '2024-05-01Z' AND created_at < '2024-06-01Z';

-- query: converting: counts by status
SELECT status, count(*) FROM orders GROUP BY status;

-- query: converting: the next 50 e-mail addresses
SELECT id, email FROM customers WHERE email > email($1) ORDER BY email LIMIT 50;

-- query: converting: a range on an index's second column
SELECT count(*) FROM events WHERE created_at >= '2024-05-01Z' AND created_at < '2024-05-02Z';
