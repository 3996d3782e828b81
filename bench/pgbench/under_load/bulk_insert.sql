-- Random keys, :batch to a statement.
\set first random(:rows + 1, 4000000000000000)
INSERT INTO busy SELECT hashint8extended(i, 0), i FROM generate_series(:first::int8, :first::int8 + :batch - 1) i;
