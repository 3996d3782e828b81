-- The tables of pgbench --initialize, for any number of rows and without keys.
CREATE TABLE {accounts} AS
	SELECT aid, (aid - 1) / 100000 + 1 AS bid, 0 AS abalance, ''::char(84) AS filler
	FROM (SELECT generate_series(1, {rows}) AS aid) s;
CREATE TABLE {branches} AS
	SELECT bid, 0 AS bbalance, NULL::char(88) AS filler
	FROM generate_series(1, ({rows} + 99999) / 100000) bid;
CREATE TABLE {tellers} AS
	SELECT tid, bid, 0 AS tbalance, NULL::char(84) AS filler
	FROM {branches}, generate_series(10 * bid - 9, 10 * bid) tid;
CREATE TABLE {history} (tid int, bid int, aid int, delta int, mtime timestamp, filler char(22));
