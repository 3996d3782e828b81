-- The table is partitioned by v, so the planner prunes all partitions but one.
\set i random(1, :rows)
SELECT v FROM parted WHERE k = hashint8extended(:i, 0) AND v = :i \gset
