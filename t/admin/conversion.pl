# lipp_conversion() converts a schema and takes it back, wherever it is interrupted.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('main', settings => [ 'allow_in_place_tablespaces = on', 'client_min_messages = warning', 'fsync = off' ]);
my $SCHEMA = '"Odd ""one"""';
my $LONG = 'n' x 62;
sql($node, qq{
	CREATE TABLESPACE "Far away" LOCATION '';
	CREATE EXTENSION citext;
	CREATE ROLE app;
	CREATE SCHEMA $SCHEMA AUTHORIZATION app;
	GRANT CREATE ON TABLESPACE "Far away" TO app;
	SET ROLE app;
	SET search_path = $SCHEMA, public;
	CREATE TABLE "Users" (id integer PRIMARY KEY, email text, status varchar, login citext, bits bit(2), amount numeric);
	INSERT INTO "Users" SELECT g, 'Somebody' || g || '\@example.org', 'state ' || g % 4, 'L' || g, NULL, g FROM generate_series(1, 20000) g;
	CREATE INDEX "By e-mail" ON "Users" (lower(email)) WITH (fillfactor = 70) TABLESPACE "Far away";
	COMMENT ON INDEX "By e-mail" IS 'it''s for logins';
	ALTER INDEX "By e-mail" ALTER COLUMN 1 SET STATISTICS 50;
	CREATE UNIQUE INDEX ${LONG}1 ON "Users" (login) NULLS NOT DISTINCT;
	CREATE INDEX ${LONG}2 ON "Users" (email COLLATE "C" varchar_pattern_ops DESC NULLS LAST, id) INCLUDE (id) WHERE id > 0;
	CREATE INDEX by_status ON "Users" (status);
	CREATE INDEX by_amount ON "Users" (amount);
	CREATE INDEX by_bits ON "Users" (bits);
	ALTER TABLE "Users" CLUSTER ON by_amount;
	CREATE TABLE parted (k integer, note text) PARTITION BY RANGE (k);
	CREATE TABLE low PARTITION OF parted FOR VALUES FROM (0) TO (10) PARTITION BY RANGE (k);
	CREATE TABLE lowest PARTITION OF low DEFAULT;
	CREATE TABLE high (note text, k integer);
	ALTER TABLE parted ATTACH PARTITION high DEFAULT;
	INSERT INTO parted SELECT g % 20, 'note' FROM generate_series(1, 200) g;
	CREATE INDEX parted_k ON parted (note, (k + 1));
	ALTER INDEX high_note_expr_idx ALTER COLUMN 2 SET STATISTICS 7;
	COMMENT ON INDEX parted_k IS 'the parent';
	ALTER TABLE high CLUSTER ON high_note_expr_idx;
	ANALYZE "Users", parted});

sub as_app { return sql($node, "SET ROLE app; SET search_path = $SCHEMA, public; $_[0]"); }

sub statements
{
	my ($step, $arguments) = @_;
	return grep { !/^--/ } split /\n/, as_app("SELECT lipp_conversion('$step', " . ($arguments // "schema => '$SCHEMA'") . ')');
}

sub run_statements { return sql($node, join "\n", "SET ROLE app; SET search_path = '';", @_); }

sub schema_dump
{
	my ($dump) = run_command([ 'pg_dump', '--schema-only', '-n', $SCHEMA, '-d', $node->connstr('postgres') ]);
	return $dump =~ s/^\\(un)?restrict .*//mgr;
}

sub methods
{
	return sql($node, qq{SELECT string_agg(amname || ' ' || n, ', ' ORDER BY amname) FROM (
		SELECT CASE WHEN indisvalid THEN amname ELSE 'invalid' END AS amname, count(*) AS n FROM pg_index JOIN pg_class c ON c.oid = indexrelid
		JOIN pg_am a ON a.oid = relam WHERE relnamespace = '$SCHEMA'::regnamespace GROUP BY 1) counts});
}

my $original = schema_dump();
my $LOGIN = q{SELECT id FROM "Users" WHERE lower(email) = 'somebody9000@example.org' ORDER BY id LIMIT 1};
my $plan = as_app("SELECT plan_of(\$\$$LOGIN\$\$)");

run_statements(statements('build'));
is(methods(), 'btree 11, lipp 9', 'building gives each index that can go a valid twin');
is_deeply([ statements('build') ], [], 'and leaves nothing to do');
run_statements(statements('finish'));
is(methods(), 'btree 2, lipp 9', 'finishing drops the btrees');
is_deeply([ statements('finish'), statements('build') ], [], 'and leaves nothing to do');
is(as_app("SELECT plan_of(\$\$$LOGIN\$\$)") =~ s/ NoMovement//r, $plan, "an expression's statistics are there, so the plan is the same");

my $converted = schema_dump();
is($converted =~ s/USING lipp/USING btree/gr =~ s/ public\.text_short_ops//gr =~ s/public\.(?=varchar_pattern)//gr, $original,
	'only the methods have changed: names, comments, targets, tablespaces and CLUSTER ON are kept');
like($converted, qr/by_status .* \(status public\.text_short_ops\)/, 'short strings get the class that can return them');
like($converted, qr/"By e-mail" .* \(lower\(email\)\)/, 'long ones do not');
run_statements(statements('undo'));
is(schema_dump() . methods(), "${original}btree 11", 'undoing gives the original schema, valid on every partition');

# Each step stops after one statement, and is asked for again.
for my $case ([ 'build', undef ], [ 'finish', $converted ], [ 'undo', $original ])
{
	my ($step, $wanted) = @$case;
	my $rounds = 0;
	while (my @statements = statements($step))
	{
		# ANALYZE leaves no trace, so it is offered until what follows it has run.
		my ($next) = grep { !/^ANALYZE/ } @statements;
		run_statements($next);
		die "$step does not end" if ++$rounds > 100;
	}
	is(schema_dump(), $wanted, "$step can be interrupted anywhere") if $wanted;
}

# A build that fails leaves an invalid index.
as_app(q{CREATE FUNCTION fussy(k integer) RETURNS integer IMMUTABLE LANGUAGE plpgsql AS
	$$ BEGIN ASSERT current_setting('test.fail', true) IS NULL; RETURN k; END $$; CREATE INDEX fussy ON high (fussy(k))});
$node->psql('postgres', join "\n", 'SET test.fail = on;', (statements('build', "'fussy'"))[0]);
is(methods(), 'btree 12, invalid 1', 'a failed build');
like(as_app("SELECT lipp_conversion('finish', 'fussy')"), qr/^-- .*stays: its lipp index is not complete/, 'is not finished');
run_statements(statements('build', "'fussy'"));
is(methods(), 'btree 12, lipp 1', 'but replaced');
run_statements(statements('undo', "'fussy_lipp'"));
is(methods(), 'btree 12', 'undoing a build only drops the twin');

# A btree that queries still need.
as_app('CREATE INDEX by_email ON "Users" (email)');
run_statements(statements('build', q{'"Users"'}));
my $used = as_app(qq{SELECT count(*) FROM (SELECT * FROM "Users" WHERE email > 'Somebody5' ORDER BY email LIMIT 50) page;
	SELECT * FROM "Users" WHERE email = 'x'; $LOGIN; SELECT count(*) FROM "Users" WHERE status = 'state 1';
	SELECT max(amount) FROM "Users"; SELECT * FROM "Users" WHERE amount > 19999.5 AND id % 2 = 1;
	SELECT lipp_conversion('finish', '"Users"')});
is(join("\n", grep { /^--/ } split /\n/, $used) =~ s/ \(scans.*//r, qq{-- $SCHEMA.by_email stays: queries still use it},
	'only the btree that served a range of text is kept, and it says why');
is(scalar(grep { /DROP INDEX.*by_email_btree/ } statements('finish', "'by_email', force => true")), 1, 'unless it is told otherwise');

like(as_app(q{VACUUM "Users"; SET enable_seqscan = off; SELECT plan_of('SELECT status, count(*) FROM "Users" GROUP BY status')}), qr/by_status$/m,
	'a btree that has the groups in order stays in use');

# The planner reads the extremes of these columns, which lipp cannot supply, to estimate the join and the range.
as_app(q{CREATE TABLE parts AS SELECT md5(g::text) AS sku, g * interval '1 min' AS wait FROM generate_series(1, 5000) g;
	CREATE INDEX by_sku ON parts (sku); CREATE INDEX by_wait ON parts (wait); ANALYZE parts});
run_statements(statements('build', "'parts'"));
my $estimated = as_app(q{SELECT count(*) FROM parts a JOIN parts b USING (sku) WHERE a.wait > '4999 min';
	SELECT lipp_conversion('finish', 'parts')});
is_deeply([ $estimated =~ /^(\d+|--.*)$/mg, $estimated =~ /DROP INDEX.*\.(\w+)_btree/g ], [ 1, 'by_sku', 'by_wait' ],
	"the planner's look at a column's extremes keeps no btree");

sql($node, qq{CREATE ROLE stranger; GRANT USAGE ON SCHEMA $SCHEMA TO stranger});
fails_with($node, "SET ROLE stranger; SELECT lipp_conversion('build', '$SCHEMA.parted')", '42501', 'a stranger is refused');
fails_with($node, "SELECT lipp_conversion('build', '$SCHEMA.high_note_expr_idx')", '42809.*partitioned index', "and so is a partition's index");
fails_with($node, "SELECT lipp_conversion('begin', '$SCHEMA.parted')", '22023', 'an unknown step');
fails_with($node, "SELECT lipp_conversion('build')", '22023', 'and no target');

done_testing();
