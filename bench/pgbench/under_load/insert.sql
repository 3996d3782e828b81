-- One random key.
\set i random(:rows + 1, 4000000000000000)
INSERT INTO busy VALUES (hashint8extended(:i, 0), :i);
