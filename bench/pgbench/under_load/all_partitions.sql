-- Nothing is pruned, so every partition's index is asked.
\set i random(1, :rows)
SELECT v FROM parted WHERE k = hashint8extended(:i, 0) \gset
