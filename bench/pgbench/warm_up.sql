-- Put before every script. A new backend has none of the shared memory mapped,
-- so its first transaction, which is not counted, probes the whole table and
-- then waits for the other clients.
\if :warm = 0
:probes;
SELECT wait_for_clients(:clients);
\set warm 1
\endif
