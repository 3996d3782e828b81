-- Fetch the 50 rows that start at a key: the paper scans up to 100.
\set i random(1, :rows)
SELECT sum(v) FROM (SELECT v FROM :keys WHERE k >= hashint8extended(:i, 0) ORDER BY k LIMIT 50) s;
