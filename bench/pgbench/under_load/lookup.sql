-- A row that was there from the start. \gset fails unless exactly one is found.
\set i random(1, :rows)
SELECT v FROM busy WHERE k = hashint8extended(:i, 0) AND v = :i \gset
