-- The work of pgbench's TPC-B-like, on the tables of one access method.
\set branch_count (:rows + 99999) / 100000
\set account random(1, :rows)
\set branch random(1, :branch_count)
\set teller random(1, 10 * :branch_count)
\set amount random(-5000, 5000)
BEGIN;
UPDATE :accounts SET abalance = abalance + :amount WHERE aid = :account;
SELECT abalance FROM :accounts WHERE aid = :account;
UPDATE :tellers SET tbalance = tbalance + :amount WHERE tid = :teller;
UPDATE :branches SET bbalance = bbalance + :amount WHERE bid = :branch;
INSERT INTO :history (tid, bid, aid, delta, mtime) VALUES (:teller, :branch, :account, :amount, now());
COMMIT;
