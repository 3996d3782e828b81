# What each release has stored, in its files and in its WAL, is served by today's library.
use strict;
use warnings;
use LippBuilds;
use LippTest;
use PostgreSQL::Test::Utils;
use StorePages;
use Test::More;

my %builds = map { $_ => scalar released_build($_) } releases();
plan skip_all => 'the checkout has no history to build the releases from' if grep { !$_ } values %builds;

# For each operator class, a value for the number n. Values repeat, and some are NULL.
my %exact = (
	int2 => '(n * 7919 % 60000 - 30000)::int2',
	int4 => 'hashint4(n)',
	int8 => 'scrambled(n)',
	float4 => q{CASE n % 500 WHEN 1 THEN 'NaN' WHEN 2 THEN '-Infinity' ELSE hashint4(n) / 7::float4 END::float4},
	float8 => q{CASE n % 500 WHEN 1 THEN 'NaN' WHEN 2 THEN 'Infinity' ELSE scrambled(n) / 7e9::float8 END},
	date => q{CASE n WHEN 1 THEN 'infinity' ELSE date '2000-01-01' + hashint4(n) % 9000 END},
	timestamp => q{timestamp '2000-01-01' + hashint4(n) * interval '1.5 s'},
	timestamptz => 'to_timestamp(hashint4(n))',
	time => q{time '12:00' + hashint4(n) * interval '1 ms'},
	uuid => 'md5(n::text)::uuid',
	oid => 'hashint4(n)::oid',
	money => 'hashint4(n)::money',
	pg_lsn => q{'0/0'::pg_lsn + (scrambled(n) + 2 ^ 63::numeric)},
	bool => 'n % 3 = 0');
my $words = q{repeat('x', n % 20) || n};
my $address = q{('10.0.0.0'::inet + n)};
my %lossy = (
	(map { $_ => "($words)::" . s/_pattern//r } qw(text text_pattern varchar varchar_pattern bpchar bpchar_pattern name bytea)),
	(map { $_ => "n::text::$_" } qw(xid xid8 cid oidvector)),
	(map { $_ => "lpad(n::text, 12, '0')::$_" } qw(macaddr macaddr8)),
	aclitem => q{('=' || substr('rwad', n % 4 + 1, 1) || '/pg_monitor')::aclitem},
	array => q{string_to_array(n || ' a', ' ')},
	char => '(n % 90 + 33)::"char"',
	cidr => "$address\::cidr",
	citext => "($words)::citext",
	enum => '(enum_range(NULL::mood))[n % 3 + 1]',
	inet => $address,
	interval => q{n * interval '7 hours'},
	jsonb => q{to_jsonb(n)},
	multirange => 'multirange(int4range(n, n + 5))',
	numeric => 'scrambled(n) / 7e-9',
	range => 'numrange(n, n + 0.5)',
	record => q{('(' || n || ',a)')::pair},
	tid => q{('(' || n || ',1)')::tid},
	timetz => q{timetz '12:00+03' + n * interval '1 s'});
my %value = (%exact, %lossy);

# The server under test, and the operator classes of the release that it began with.
my ($node, @classes);

# The manual has users write the class for citext, ever since there are lossy keys.
sub create_types
{
	my ($database) = @_;
	sql($node, q{CREATE TYPE mood AS ENUM ('sad', 'calm', 'glad'); CREATE TYPE pair AS (amount numeric, unit text)}, $database);
	my $classes = q{SELECT left(opcname, -4) FROM pg_opclass JOIN pg_am ON pg_am.oid = opcmethod WHERE amname = 'lipp' ORDER BY 1};
	sql($node, 'CREATE EXTENSION citext; CREATE OPERATOR CLASS citext_ops DEFAULT FOR TYPE citext USING lipp AS OPERATOR 3 =', $database)
	  if sql($node, $classes, $database) =~ /^text$/m;
	@classes = split /\n/, sql($node, $classes, $database);
	$value{$_} or die "the test has no values for ${_}_ops" for @classes;
	return;
}

sub rows_between
{
	my ($first, $last) = @_;
	my $values = join ', ', map { "$value{$_} AS a_$_" } @classes;
	return "SELECT id, $values FROM generate_series($first, $last) id, nullif(id % 1500, 0) n";
}

# Each index of `typed` has a run, then a log with additions and removals, and with reused TIDs.
sub store
{
	my ($database) = @_;
	sql($node, join(";\n",
			'CREATE TABLE typed AS ' . rows_between(1, 4000),
			(map { "CREATE INDEX ON typed USING lipp (a_$_ ${_}_ops)" } @classes),
			'CREATE UNIQUE INDEX ON typed USING lipp (id DESC) INCLUDE (a_float8) WITH (kernel = log)',
			'CREATE INDEX ON typed USING lipp ((-id), a_uuid DESC NULLS LAST, a_float4 NULLS FIRST) WHERE a_bool',
			'INSERT INTO typed ' . rows_between(4001, 4300),
			'DELETE FROM typed WHERE id % 20 = 0',
			'VACUUM (INDEX_CLEANUP on) typed',
			'INSERT INTO typed ' . rows_between(4301, 4900),
			q{CREATE TABLE compacted (id bigint, k bigint);
			CREATE INDEX compacted_k ON compacted USING lipp (k);
			CREATE UNLOGGED TABLE unlogged (LIKE compacted INCLUDING INDEXES);
			INSERT INTO unlogged VALUES (1, 1)},
			widest_index('compacted'),
			q{INSERT INTO compacted SELECT g, scrambled(g) FROM generate_series(1, 9000) g;
			VACUUM compacted;
			DELETE FROM compacted WHERE id > 4000;
			VACUUM compacted;
			INSERT INTO compacted SELECT g, scrambled(g) FROM generate_series(4001, 9000) g}),
		$database);
	is(sql($node, q{SELECT DISTINCT tail_records FROM lipp_indexes, lipp_stats(index_name)
			WHERE index_name::text LIKE 'typed_a_%'}, $database),
		300 + 215 + 600, "$database: the release left its logs as they were");
	return;
}

sub typed_is_right
{
	my ($database, $rows, $name) = @_;
	my @checks = map {
		my $middle = "(SELECT $value{$_} FROM (VALUES (77)) one (n))";
		$exact{$_} ? "checked('SELECT a_$_ FROM typed ORDER BY 1', 'index only') = $rows" : (),
		  $_ ne 'record' ? "checked('SELECT id FROM typed WHERE a_$_ IS NULL', 'index bitmap') >= 0" : (),
		  /^(numeric|interval)$/ ? "checked(\$\$SELECT id FROM typed WHERE a_$_ < $middle\$\$, 'index bitmap') > 0" : (),
		  /pattern/ ? "checked(\$\$SELECT id FROM typed WHERE a_$_ LIKE 'xx1%'\$\$, 'index bitmap') > 0" : (),
		  "checked(\$\$SELECT id FROM typed WHERE a_$_ = $middle\$\$, 'index bitmap') > 0"
	} @classes;
	push @checks, "checked('SELECT id, a_float8 FROM typed WHERE id > 0 ORDER BY 1', 'index only') = $rows",
	  q{checked('SELECT a_uuid FROM typed WHERE a_bool AND -id < -50 ORDER BY -id', 'index') > 0},
	  q{error_of('INSERT INTO typed (id) VALUES (77)') ~ '^23505'},
	  q{error_of('INSERT INTO typed (id) VALUES (4400)') ~ '^23505'},
	  '(SELECT count(lipp_verify(index_name)) FROM lipp_indexes) = ' . (@classes + 5);
	is(sql($node, 'SELECT ' . join(' AND ', @checks), $database), 't', "$database: $name");
	return;
}

sub serves
{
	my ($database) = @_;
	set_limit($node, '0');
	typed_is_right($database, 4685, 'every index answers from its pages');
	set_limit($node, '256MB');
	typed_is_right($database, 4685, 'and from its tree');
	index_is_right($node, 'compacted', "$database: so does one with reused pages", database => $database, rows => 9000);
	sql($node, join(";\n",
			'INSERT INTO typed ' . rows_between(4901, 9900),
			'DELETE FROM typed WHERE id > 5900 OR id BETWEEN 101 AND 300',
			'UPDATE compacted SET k = -k WHERE id % 2 = 0',
			'INSERT INTO unlogged VALUES (2, 2)',
			'VACUUM (INDEX_CLEANUP on) typed, compacted',
			'SELECT lipp_evict(index_name) FROM lipp_indexes'),
		$database);
	typed_is_right($database, 4685 + 1000 - 190, 'they take writes and VACUUM');
	index_is_right($node, 'compacted', "$database: compacted too", database => $database, rows => 9000);
	index_is_right($node, 'unlogged', "$database: the unlogged one starts anew", database => $database, rows => 1);
	return;
}

sub catalog_of
{
	my ($database) = @_;
	return sql($node, q{
		WITH member AS (
			SELECT classid, objid FROM pg_depend JOIN pg_extension e ON e.oid = refobjid
			WHERE refclassid = 'pg_extension'::regclass AND extname = 'lipp' AND deptype = 'e')
		SELECT concat_ws(' ', pg_describe_object(classid, objid, 0), obj_description(objid, classid::regclass::name),
			(SELECT pg_get_functiondef(oid) || concat(proacl) FROM pg_proc WHERE (tableoid, oid) = (classid, objid)),
			(SELECT pg_get_viewdef(oid) || concat(relacl) FROM pg_class WHERE (tableoid, oid) = (classid, objid)),
			(SELECT (opcintype::regtype, opcdefault, opckeytype)::text FROM pg_opclass
				WHERE (tableoid, oid) = (classid, objid)))
		FROM member
		UNION ALL SELECT pg_describe_object(tableoid, oid, 0) FROM pg_amop WHERE amopfamily IN (SELECT objid FROM member)
		UNION ALL SELECT pg_describe_object(tableoid, oid, 0) FROM pg_amproc WHERE amprocfamily IN (SELECT objid FROM member)
		UNION ALL SELECT extversion FROM pg_extension WHERE extname = 'lipp'
		ORDER BY 1}, $database);
}

sub upgrade_from
{
	my ($version) = @_;
	$node = start_node_with($builds{$version}, "from_$version", settings => ['checkpoint_timeout = 1d']);
	sql($node, 'CREATE DATABASE updated; CREATE DATABASE fresh');
	install_checks($node, 'updated');
	is(sql($node, q{SELECT extversion FROM pg_extension WHERE extname = 'lipp'}), $version, 'the commit is that release');
	create_types($_), store($_) for qw(postgres updated);

	my $lookup = q{SELECT checked('SELECT k FROM compacted WHERE k = scrambled(5)')};
	my $older = $node->background_psql('postgres');
	$older->query_safe($lookup);
	install_build($node, current_build());
	fails_with($node, $lookup, '55000.*HINT:  Restart the server', "today's library keeps off the release's trees");
	is($older->query_safe($lookup), 1, 'which older connections go on using');
	$older->quit;

	# There was no checkpoint, so recovery replays the release's WAL.
	$node->stop('immediate');
	$node->start;
	sql($node, 'ALTER EXTENSION lipp UPDATE', 'updated');
	serves($_) for qw(postgres updated);

	my $gains = q{SELECT string_agg(index_name::text, ' ' ORDER BY index_name::text) FROM lipp_indexes WHERE reindex_gain ~ 'index-only'};
	if (grep { $_ eq 'numeric' } @classes)
	{
		is(sql($node, $gains, 'updated'), join(' ', map { "typed_a_${_}_idx" } qw(enum numeric)),
			'lipp_indexes names the indexes whose codes have since improved');
		is(sql($node, "REINDEX TABLE typed; $gains", 'updated'), '', 'until they are rebuilt');
		typed_is_right('updated', 5495, 'which changes no answer');
	}

	my $before = catalog_of('postgres');
	sql($node, 'SET client_min_messages = warning; ALTER EXTENSION lipp UPDATE');
	typed_is_right('postgres', 5495, 'a later update changes no answer');
	install_checks($node, 'fresh');
	is(catalog_of($_), catalog_of('fresh'), "$_ has the catalog entries of a new database") for qw(postgres updated);
	my $is_newest = sql($node, q{SELECT default_version FROM pg_available_extensions WHERE name = 'lipp'}) eq $version;
	cmp_ok($before, $is_newest ? 'eq' : 'ne', catalog_of('fresh'), 'which it had before only if the release is the newest version');

	# Release 1.0 has no message of its own for this.
	install_build($node, $builds{$version});
	fails_with($node, 'SELECT lipp_memory()',
		$version eq '1.0' ? 'XX000: ShmemIndex entry size is wrong' : '55000.*HINT:  Restart the server',
		"the release keeps off today's trees");
	$node->stop('immediate');
	return;
}

for my $version (releases())
{
	subtest "from $version" => sub { upgrade_from($version) };
}

done_testing();
