-- Read-only: look up a key that exists.
\set i random(1, :rows)
SELECT v FROM :keys WHERE k = hashint8extended(:i, 0);
