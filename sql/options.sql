-- The paper's knobs.
\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/lib/checks.sql

CREATE TABLE curved (k bigint, f float8) WITH (autovacuum_enabled = off);
SELECT option, error_of(format('CREATE INDEX ON curved USING lipp (k) WITH (%s)', option))
FROM unnest(ARRAY['alpha = -0.1', 'alpha = 1.5', 'alpha = nan', 'beta = 1', 'delta = 0.5', 'delta = 9',
	'kernel = cubic', 'gamma = 1']) option;

-- Any kernel is right on any keys, negative ones under a logarithm too.
INSERT INTO curved
	SELECT exp(g / 700.0) * (g % 2 * 2 - 1), (g % 2 * 2 - 1) * exp(g / 40.0::float8 - 300)
	FROM generate_series(1, 20000) g;
CREATE FUNCTION try_options(options text, OUT integers integer, OUT floats integer)
LANGUAGE plpgsql AS $$
BEGIN
	EXECUTE format('CREATE INDEX curved_k ON curved USING lipp (k) WITH (%s)', options);
	EXECUTE format('CREATE INDEX curved_f ON curved USING lipp (f) WITH (%s)', options);
	INSERT INTO curved SELECT k / 3, f / 3 FROM curved LIMIT 10000;
	integers := checked('SELECT k FROM curved WHERE k BETWEEN -100000 AND 1000000000');
	floats := checked('SELECT f FROM curved WHERE f BETWEEN -1e10 AND 1e-10');
	PERFORM lipp_verify('curved_k'), lipp_verify('curved_f');
	RAISE SQLSTATE 'LP000';
EXCEPTION WHEN SQLSTATE 'LP000' THEN
	-- Undone, for the next options.
END
$$;
SELECT options, integers, floats
FROM unnest(ARRAY['kernel = auto', 'kernel = linear', 'kernel = log', 'kernel = sqrt', 'kernel = square',
	'kernel = exp', 'kernel = spline', 'alpha = 0, beta = 1.01, delta = 1', 'alpha = 1, beta = 100, delta = 8',
	'fillfactor = 70, deduplicate_items = off']) options, try_options(options);

-- auto fits a kernel that straightens the keys, and so has fewer conflicts than linear.
TRUNCATE curved;
INSERT INTO curved SELECT g::bigint * g FROM generate_series(1, 20000) g;
CREATE INDEX chosen ON curved USING lipp (k);
CREATE INDEX forced ON curved USING lipp (k) WITH (kernel = linear);
SELECT chosen.kernels, chosen.conflict_degree < forced.conflict_degree AS fewer_conflicts
FROM lipp_stats('chosen') chosen, lipp_stats('forced') forced;

-- A change takes effect as nodes are built again.
SELECT memory_bytes AS before FROM lipp_stats('chosen') \gset
ALTER INDEX chosen SET (delta = 4);
SELECT lipp_evict('chosen');
SELECT lipp_prewarm('chosen') > 2 * :before AS roomier;

DROP FUNCTION try_options;
DROP TABLE curved;
