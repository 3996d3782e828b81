# Equal means what the collation says, also where that is not the same bytes.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('main', extra => [ '--encoding=UTF8', '--locale=C' ]);
plan skip_all => 'this server has no ICU'
  if sql($node, q{SELECT count(*) FROM pg_collation WHERE collprovider = 'i' AND collname = 'und-x-icu'}) == 0;

sql($node, q{
	CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false);
	CREATE TYPE labelled AS (label name COLLATE loose)});

my %literals = (
	'text COLLATE loose' => '%s',
	'char(10) COLLATE loose' => '%s ',
	'name COLLATE loose' => '%s',
	'text[] COLLATE loose' => '{%s}',
	'name[] COLLATE loose' => '{%s}',
	labelled => '(%s)');
for my $type (sort keys %literals)
{
	my ($plain, $upper, $accented, $other) = map { sprintf "U&'$literals{$type}'", $_ } 'cafe', 'CAFE', 'caf\00e9', 'cake';
	my $argument = $type eq 'labelled' ? "${upper}::labelled" : "$upper COLLATE loose";
	sql($node, "CREATE TABLE words (k $type); INSERT INTO words VALUES ($plain), ($other);
		CREATE INDEX words_k ON words USING lipp (k); INSERT INTO words VALUES ($accented)");
	is(sql($node, "SELECT checked(\$\$SELECT k FROM words WHERE k = $argument\$\$, 'index bitmap')"),
		2, "$type: both spellings are found");
	fails_with($node, 'CREATE UNIQUE INDEX ON words USING lipp (k)', '23505', 'they are duplicates to a build');
	sql($node, "DELETE FROM words; INSERT INTO words VALUES ($plain); CREATE UNIQUE INDEX ON words USING lipp (k)");
	fails_with($node, "INSERT INTO words VALUES ($upper)", '23505', 'and to an insert');
	sql($node, 'DROP TABLE words');
}

sql($node, q{
	CREATE TABLE words (k text);
	INSERT INTO words VALUES ('cafe'), ('CAFE'), ('cake');
	CREATE INDEX ON words USING lipp (k COLLATE loose)});
is(sql($node, q{SELECT checked($$SELECT k FROM words WHERE k = 'Cafe' COLLATE loose$$, 'index bitmap')}),
	2, "the index's collation counts, not the column's");
is(sql($node, q{SET enable_seqscan = off; SELECT k FROM words WHERE k = 'cafe'}),
	'cafe', 'a comparison under another collation is not misled');
fails_with($node, 'CREATE INDEX ON words USING lipp (k COLLATE loose text_pattern_ops)',
	'0A000: .* cannot index column "k".*nondeterministic', 'a pattern operator class refuses such a collation');

done_testing();
