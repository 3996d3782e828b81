-- Write-only: insert a new random key.
\set i random(:rows + 1, 4000000000)
INSERT INTO :keys VALUES (hashint8extended(:i, 0), :i);
