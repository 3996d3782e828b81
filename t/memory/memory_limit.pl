# lipp.memory_limit: eviction, and indexes that do not fit.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('main');
is(sql($node, q{LOAD 'lipp'; SELECT context, unit FROM pg_settings WHERE name = 'lipp.memory_limit'}),
	'sighup|kB', 'the setting is reloadable and has units');

sub resident
{
	return sql($node, q{SELECT string_agg(table_name::text, ' ' ORDER BY table_name::text) FROM lipp_indexes WHERE resident});
}

sub probe
{
	return sql($node, join '', map {
		"SELECT checked('SELECT id FROM $_ WHERE k = scrambled(5)', 'index');\nSELECT state_after_load('${_}_k') \\gset\n"
	} @_);
}

# Each of these trees takes about 2.6 MB.
create_table($node, $_, 100000) for qw(a b c);
probe(qw(c a b));
set_limit($node, '6MB');
is(resident(), 'a b', 'a lowered limit evicts the least recently used');
probe(qw(a c));
is(resident(), 'a c', 'so does a load that needs room');
cmp_ok(used_bytes($node), '<=', 6 << 20, 'the limit holds');

# A statement that began first, and is still probing its tree, has the more recent use.
sql($node, q{
	CREATE FUNCTION probe_until_b_is_resident() RETURNS void LANGUAGE plpgsql SET enable_seqscan = off AS $$
	BEGIN
		WHILE lipp_state('b_k') <> 'resident' LOOP
			PERFORM FROM a WHERE k = 1;
		END LOOP;
	END $$});
my $prober = start_pgbench($node, '--transactions=1', 1 => 'SELECT probe_until_b_is_resident();');
wait_until($node, q{SELECT count(*) = 1 FROM pg_stat_activity WHERE application_name = 'pgbench' AND query ~ 'probe'});
probe('c');
sql($node, q{SELECT pg_sleep(0.5)});
probe('b');
finish_pgbench($prober, 'a long statement probes one tree');
is(resident(), 'a b', 'and the idle one goes');

set_limit($node, '4MB');
my $loads = sub { sql($node, q{SELECT sum(loads) FROM lipp_indexes, lipp_stats(index_name)}) };
my $before = $loads->();
is(probe((qw(a b)) x 25), join("\n", (1) x 50), 'two indexes that do not fit together both answer');
cmp_ok($loads->() - $before, '<=', 10, 'without evicting each other at every query');

sql($node, 'DROP TABLE b, c; CREATE TABLE huge AS SELECT g::bigint AS id, scrambled(g) AS k FROM generate_series(1, 300000) g');
set_limit($node, '4200kB');
sql($node, q{SELECT lipp_prewarm('a_k')});
my $log_size = -s $node->logfile;
my (undef, undef, $warnings) = $node->psql('postgres', 'CREATE UNIQUE INDEX huge_k ON huge USING lipp (k)');
like($warnings, qr/WARNING:  lipp index "huge_k" does not fit.*HINT:  Raise lipp.memory_limit: run LOAD 'lipp'/s,
	'CREATE INDEX warns');
fails_with($node, q{SELECT lipp_prewarm('huge_k')}, '53200.*HINT:  Raise lipp.memory_limit', 'lipp_prewarm fails');

sql($node, q{SELECT lipp_prewarm('a_k')});
$before = figure($node, 'a_k', 'loads');
probe((qw(huge a)) x 20);
is(figure($node, 'a_k', 'loads'), $before, 'queries do not try the load again, at the cost of other trees');
is(scalar(() = slurp_file($node->logfile, $log_size) =~ /LOG:  lipp index "huge_k" does not fit/g), 1,
	'the log says so once');

sql($node, q{
	INSERT INTO huge SELECT g, g FROM generate_series(1, 1000) g;
	UPDATE huge SET id = -id WHERE k BETWEEN 1 AND 500;
	DELETE FROM huge WHERE k BETWEEN 501 AND 600;
	VACUUM (INDEX_CLEANUP on) huge;
	INSERT INTO huge VALUES (0, 501)});
fails_with($node, "INSERT INTO huge VALUES (0, $_)", '23505', "$_ is still unique") for 'scrambled(7)', 7, 501;
index_is_right($node, 'huge', 'scans, writes and VACUUM go on', rows => 300901);
is(resident(), 'a', 'from the store alone');

$node->restart;
is(sql($node, q{SELECT lipp_state('huge_k'), lipp_state('a_k')}), 'does not fit|not loaded', 'a restart does not forget what fits');
probe('a');

my $cost = q{SELECT node->'Total Cost' FROM plan_nodes('SELECT k FROM huge WHERE k = 1') node};
my $cost_from_store = sql($node, $cost);
set_limit($node, '64MB');
index_is_right($node, 'huge', 'raising the limit loses nothing', rows => 300901);
is(resident(), 'a huge', 'and mends everything');
cmp_ok($cost_from_store, '>', 2 * sql($node, $cost), 'the planner knew the difference');

set_limit($node, '12MB');
sql($node, q{SELECT lipp_prewarm('a_k'); ALTER TABLE a RENAME TO growing});
sql($node, 'DROP TABLE huge; INSERT INTO growing SELECT g, scrambled(-g) FROM generate_series(1, 500000) g');
is(resident(), '', 'a tree that outgrows the limit is let go');
index_is_right($node, 'growing', 'with no row lost', rows => 600000);

done_testing();
