-- The work of pgbench's select-only, on the tables of one access method.
\set account random(1, :rows)
SELECT abalance FROM :accounts WHERE aid = :account;
