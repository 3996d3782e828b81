-- Read-heavy: a third inserts, the rest lookups.
\if random(1, 3) = 1
\set i random(:rows + 1, 4000000000)
INSERT INTO :keys VALUES (hashint8extended(:i, 0), :i);
\else
\set i random(1, :rows)
SELECT v FROM :keys WHERE k = hashint8extended(:i, 0);
\endif
