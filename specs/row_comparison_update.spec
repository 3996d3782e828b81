# A row that was updated meanwhile is tested against the index conditions again, now by the
# executor. Those derived from a row comparison must pass exactly when it does.

setup
{
	CREATE TABLE jobs (queue integer, id integer, tries integer DEFAULT 0);
	INSERT INTO jobs VALUES (1, 5), (1, 9), (2, 1), (2, NULL), (3, 1);
	CREATE INDEX jobs_order ON jobs USING lipp (queue, id);
}
teardown { DROP TABLE jobs; }

session first
step touch { BEGIN; UPDATE jobs SET tries = 1, queue = CASE queue WHEN 3 THEN 1 ELSE queue END; }
step commit { COMMIT; }

session second
setup { SET enable_seqscan = off; SET enable_bitmapscan = off; }
step explain { EXPLAIN (COSTS OFF) SELECT * FROM jobs WHERE (queue, id) > (1, 5) FOR UPDATE; }
step lock { SELECT * FROM jobs WHERE (queue, id) > (1, 5) FOR UPDATE; }

permutation explain touch lock commit
