-- The sizes in brackets are shares of the inner table. $1 is the id of a row of few_numbers.

-- query: index only (1/10)
SELECT count(*) FROM many_numbers JOIN numbers USING (k);

-- query: anti join, index only (1/10)
SELECT count(*) FROM many_numbers o WHERE NOT EXISTS (SELECT FROM numbers n WHERE n.k = o.k);

-- query: reading the row (1/10)
SELECT count(*), sum(v) FROM many_numbers JOIN numbers USING (k);

-- query: left join, reading the row (1/500)
SELECT count(*), sum(v) FROM few_numbers LEFT JOIN numbers USING (k);

-- query: left join on text, reading the row (1/500)
SELECT count(*), sum(v) FROM few_texts LEFT JOIN texts USING (k);

-- query: under LIMIT 1
SELECT v FROM few_numbers JOIN numbers USING (k) WHERE id >= $1 ORDER BY id LIMIT 1;

-- query: one outer row
SELECT v FROM few_numbers JOIN numbers USING (k) WHERE id = $1;
