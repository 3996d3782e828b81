# An index whose equality or hashes have gone wrong under it says so, also one that 1.1 stored.
use strict;
use warnings;
use LippBuilds;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $released = released_build('1.1') // plan skip_all => 'the checkout has no history';
my $node = start_node_with($released, 'main', extra => [ '--encoding=UTF8', '--locale=C' ]);
my ($libraries) = run_command([ 'ldd', $node->installed_command('postgres') ]);
my ($icu) = $libraries =~ /libicui18n\.so\.(\d+)/;

sql($node, q{
	CREATE EXTENSION citext;
	CREATE TABLE users (name text, alias text);
	CREATE UNIQUE INDEX users_name ON users USING lipp (name);
	CREATE INDEX users_alias ON users USING lipp (alias);
	INSERT INTO users VALUES ('Ada', 'a');
	ALTER TABLE users ALTER name TYPE citext, ALTER alias TYPE citext;
	CREATE TYPE padded AS RANGE (subtype = text, subtype_opclass = bpchar_ops);
	CREATE TABLE spans AS SELECT padded('a ', 'b') AS span;
	CREATE INDEX spans_span ON spans USING lipp (span)});
sql($node, q{
	CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false);
	CREATE TYPE labelled AS (label text COLLATE loose);
	CREATE TABLE words AS SELECT word AS old, word AS new, word AS refreshed, ROW(word)::labelled AS nested
		FROM generate_series(1, 1000) g, LATERAL (SELECT ('word ' || g) COLLATE loose) w (word);
	CREATE UNIQUE INDEX words_old ON words USING lipp (old)}) if $icu;
$node->stop;
install_build($node, current_build());
$node->start;

fails_with($node, q{INSERT INTO users VALUES ('ADA')}, '55000: index "users_name".*Drop it, and create it again',
	"a unique index that was left with text's equality takes no more rows");
fails_with($node, 'CREATE INDEX ON users USING lipp (name)', '55000: index "users_name" does not have the equality',
	'and a new operator class cannot hide it');
fails_with($node, q{SET enable_seqscan = off; SELECT * FROM spans WHERE span = padded('a', 'b')},
	'55000: index "spans_span".*Replace the index with a btree', 'a range that is hashed by the wrong equality misses no row');
sql($node, q{VACUUM users, spans; DROP INDEX users_name; VACUUM FULL users; CREATE UNIQUE INDEX ON users USING lipp (name)});
fails_with($node, q{INSERT INTO users VALUES ('ADA')}, '23505', 'the cure works');
is(sql($node, q{SELECT checked($$SELECT * FROM users WHERE alias::text = 'a'$$, 'index bitmap')}), 1,
	'an index that is not unique still serves the equality that it has');

SKIP:
{
	skip 'this server has no ICU', 1 unless $icu;
	my %searches = (map({ $_ => "$_ = 'WORD 7'" } qw(old new refreshed)), nested => q{nested = '("WORD 7")'::labelled});
	my $found = sub { sql($node, "SELECT checked(\$\$SELECT * FROM words WHERE $searches{$_[0]}\$\$, 'index bitmap')") };
	my $is_refused = sub {
		fails_with($node, "SET enable_seqscan = off; SELECT * FROM words WHERE $searches{$_[0]}",
			"55000: index \"words_$_[0]\" must be rebuilt.*REINDEX", "$_[0]: $_[1]");
	};
	sql($node, "CREATE INDEX words_$_ ON words USING lipp ($_)") for qw(new refreshed nested);
	is($found->($_), 1, "$_: found while ICU stays the same") for sort keys %searches;

	my $shim = PostgreSQL::Test::Utils::tempdir() . '/other_icu.so';
	system_or_bail(qw(gcc -shared -fPIC -D_GNU_SOURCE), "-DICU_MAJOR=$icu", '-o', $shim, 't/shim/other_icu.c', '-ldl');
	$node->stop;
	{
		local $ENV{LD_PRELOAD} = $shim;
		$node->start;
	}
	$is_refused->($_, 'refused after an upgrade of ICU') for sort keys %searches;
	fails_with($node, q{INSERT INTO words (old) VALUES ('word 7')}, '55000', 'no duplicate gets in');
	sql($node, 'REINDEX INDEX words_new');
	is($found->('new'), 1, 'REINDEX is the cure');
	sql($node, 'ALTER COLLATION loose REFRESH VERSION');
	$is_refused->($_, 'refreshing the version alone is none') for qw(old refreshed nested);
	sql($node, 'REINDEX TABLE words');
	is($found->($_), 1, "$_: found again") for sort keys %searches;
}

done_testing();
