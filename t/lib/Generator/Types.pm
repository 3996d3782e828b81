# The types that the generator knows: their values, operator classes and changes of type.
package Generator::Types;

use strict;
use warnings;
use Exporter 'import';
use LippTest;

our @EXPORT = qw(type_named type_names key_kinds collations_of types_sql draw_values);

my @floats = qw(-Infinity Infinity NaN -NaN 0 -0 1e-45 -1e-45 0.1 1 -1 16777216 3.4028235e38);
my @days = ('-infinity', 'infinity', '4714-11-25 BC', '2000-01-01', '2011-12-30', '2024-03-10', '294276-12-30');
my @integers = qw(int2 int4 int8);
my @datetimes = qw(date timestamp timestamptz);

sub small { return int(rand 80) - 40; }

# The hours in which New York's clocks change.
sub moment { return sprintf '2024-%s %02d:%02d', pick('03-10', '11-03'), rand 9, 15 * int rand 4; }
sub span { my $low = int rand 9; return pick('[', '(') . "$low," . ($low + 1 + int rand 3) . pick(']', ')'); }
sub address { return sprintf '10.0.%d.%d', rand 3, rand 9; }

# Strings that differ in case, in trailing spaces, or only beyond the 12 bytes that a pattern class keeps.
my %string = (
	code => 'hashed',
	edges => [ '', ' ', 'a', 'A', 'a ', "caf\xc3\xa9", 'CAFE', 'x' x 12, 'x' x 12 . 'a', 'x' x 12 . 'A' ],
	random => sub { 'x' x pick(0, 0, 7, 11, 12, 13, 40) . pick('', qw(a A b ab aB), int rand 30) . pick('', '', ' ') });
my %text = (%string, base => 'text', hash => 'hashtextextended', collatable => 1);
my %citext = (%string, base => 'citext', hash => 'public.citext_hash_extended');
my %int4 = (code => 'exact', edges => [ -2147483648, 2147483647, -32769, 32768, 0 ], random => \&small);
my %inet = (code => 'hashed', base => 'inet', hash => 'hashinetextended');

# code         exact, approximate (lossy, but serves inequalities) or hashed
# edges        values that every table draws from; `random` makes one more
# base         the type whose operator class it takes, if not its own
# hash         its extended hash function, from which a weak operator class is made; without one, its text is hashed
# hashed_as    the type that it is cast to for that
# pattern      its operator class for prefixes
# operands     the types that a key is compared with, if not just its own
# becomes      the types that ALTER COLUMN TYPE may give it
# expression   one that keeps the type, for an index to be built on
# domain       it is one
# includable   a lossy type of fixed width; every exact type can be included
# unordered    it has no btree operator class
# has_min      min() and max() take it
my %TYPES = (
	int2 => { code => 'exact', edges => [ -32768, 32767, -1, 0, 1 ], random => \&small,
		operands => \@integers, becomes => [qw(int4 int8)], has_min => 1 },
	int4 => { %int4, operands => \@integers, becomes => [qw(int8 quantity oid numeric)], has_min => 1 },
	quantity => { %int4, domain => 1, operands => \@integers, becomes => [qw(int4 int8)] },
	int8 => { code => 'exact', random => sub { pick(small(), small(), small() * 2**40) },
		edges => [qw(-9223372036854775808 9223372036854775807 2147483648 4611686018427387904 4611686018427387905 0)],
		operands => \@integers, becomes => [qw(numeric int4)], expression => '(%s / 3)', has_min => 1 },
	float4 => { code => 'exact', edges => \@floats, random => sub { small() / 7 },
		operands => [qw(float4 float8)], becomes => ['float8'], has_min => 1 },
	float8 => { code => 'exact', edges => [ @floats, qw(5e-324 1e-308 1e308 -1e308 16777217) ],
		random => sub { small() / 8 }, operands => [qw(float4 float8)], expression => '(-%s)', has_min => 1 },
	date => { code => 'exact', edges => [ @days, '5874897-12-31' ], random => sub { '2024-03-' . (1 + int rand 20) },
		operands => \@datetimes, becomes => ['timestamp'], has_min => 1 },
	timestamp => { code => 'exact', edges => [ @days, '294276-12-31 23:59:59.999999' ], random => \&moment,
		operands => \@datetimes, becomes => [qw(timestamptz date)], has_min => 1 },
	timestamptz => { code => 'exact', edges => \@days, random => sub { moment() . '+00' },
		operands => \@datetimes, becomes => ['timestamp'], has_min => 1 },
	time => { code => 'exact', edges => [ '00:00', '24:00', '23:59:59.999999' ],
		random => sub { int(rand 24) . ':30' }, becomes => ['interval'], has_min => 1 },
	uuid => { code => 'exact', edges => [ '0' x 32, 'f' x 32 ],
		random => sub { join '', map { pick(qw(0 7 8 f)) x 8 } 1 .. 4 } },
	oid => { code => 'exact', edges => [ 0, 2147483647, 2147483648, 4294967295 ], random => sub { int rand 50 },
		becomes => ['int4'], has_min => 1 },
	money => { code => 'exact', edges => [ '-92233720368547758.08', '92233720368547758.07', 0 ],
		random => sub { small() / 100 }, has_min => 1 },
	pg_lsn => { code => 'exact', edges => [ '0/0', 'FFFFFFFF/FFFFFFFF', '80000000/0' ],
		random => sub { sprintf '%X/%X', rand 3, rand 9 }, has_min => 1 },
	bool => { code => 'exact', edges => [qw(true false)], random => sub { pick(qw(true false)) } },

	# Most of these share their code's prefix: the first 21 digits, or a length beyond 292,000 years.
	# An entry gives back a numeric with a scale of up to 14, and below 1e256.
	numeric => { code => 'approximate', edges => [qw(-Infinity Infinity NaN 0 0.0 1 1.00 1e-300 1e300 1e255 1e256 0.00000000000001 0.000000000000010)],
		random => sub { pick('', '-') . pick('1.', '1.', 1) . '0' x pick(0, 1, 12 + rand 4, 18 + rand 12, 30) . int rand 4 },
		hash => 'hash_numeric_extended', expression => 'abs(%s)', has_min => 1 },
	interval => { code => 'approximate', edges => [ '0', '1 day', '24 hours', '30 days', '1 mon', '292271 years' ],
		random => sub { pick(small() . ' days', pick('', '-') . pick(300000, 400000) . ' years ' . int(rand 3) . ' us') },
		hash => 'interval_hash_extended', includable => 1, has_min => 1 },

	text => { %text, pattern => 'text_pattern_ops', expression => 'lower(%s)', has_min => 1,
		becomes => [qw(text text varchar label bpchar name citext citext login)] },
	varchar => { %text, pattern => 'varchar_pattern_ops', becomes => [qw(varchar text label citext)] },
	label => { %text, domain => 1, operands => ['text'], becomes => [qw(label text citext login)] },

	# Under a nondeterministic collation, PostgreSQL 15's own extended hash of bpchar counts trailing spaces.
	bpchar => { %string, collatable => 1, pattern => 'bpchar_pattern_ops',
		becomes => [qw(bpchar text)] },
	citext => { %citext, becomes => [qw(text varchar login)] },
	login => { %citext, domain => 1, operands => ['citext'], becomes => [qw(citext text label)] },
	name => { %string, hash => 'hashnameextended', operands => [qw(name text)], becomes => ['text'] },
	'"char"' => { code => 'hashed', edges => [ '', 'A' ], random => sub { pick('a' .. 'z') }, hash => 'hashcharextended' },
	bytea => {%string},

	mood => { code => 'hashed', edges => [qw(m1 m2)], random => sub { 'm' . int rand 12 },
		class_type => 'anyenum', hash => 'hashenumextended', includable => 1 },
	'numeric[]' => { code => 'hashed', edges => [ '{}', '{NULL}', '{1}', '{1.0}', '[0:0]={1}', '{{1}}' ],
		random => sub { '{' . join(',', map { pick(qw(1 1.0 -1 2 NULL)) } 0 .. rand 3) . '}' },
		class_type => 'anyarray', hash => 'hash_array_extended' },
	'bpchar[]' => { code => 'hashed', edges => [ '{}', '{NULL}', '{a}', '{"a "}', '{A}' ], collatable => 1,
		random => sub { '{' . join(',', map { pick('a', 'A', '"a "', 'b') } 0 .. rand 3) . '}' },
		class_type => 'anyarray', hash => 'hash_array_extended', hashed_as => 'text[]' },
	'money[]' => { code => 'hashed', edges => [ '{}', '{NULL}', '{0}' ],
		random => sub { '{' . small() / 100 . '}' }, class_type => 'anyarray' },
	int4range => { code => 'hashed', edges => [ 'empty', '(,)', '[1,1)', '[1,)' ], random => \&span,
		class_type => 'anyrange', hash => 'hash_range_extended' },
	nummultirange => { code => 'hashed', edges => [ '{}', '{(,)}', '{[1,2]}', '{[1.0,2.00]}' ],
		random => sub { '{' . join(',', map { span() } 0 .. rand 2) . '}' },
		class_type => 'anymultirange', hash => 'hash_multirange_extended' },
	pair => { code => 'hashed', edges => [ '(,)', '(1,)', '(,a)', '(1,a)', '(1.0,a)' ],
		random => sub { '(' . pick(qw(1 1.0 -1 2 3)) . ',' . pick('', qw(a A b)) . ')' },
		class_type => 'record', hash => 'hash_record_extended' },
	jsonb => { code => 'hashed', edges => [ 'null', '[]', '{}', '[[]]', '1', '[1]', '{"n": 1}', '{"n": -1}', '{"n": 1.0}' ],
		random => sub { sprintf pick('{"n": %d}', '[%d]', '"%d"'), small() / 8 }, hash => 'jsonb_hash_extended' },

	inet => { %inet, edges => [ '::', '0.0.0.0/0', '::ffff:10.0.0.1' ], random => sub { address() . pick('', '/24') },
		becomes => ['cidr'] },
	cidr => { %inet, edges => [ '::/0', '0.0.0.0/0', '10.0.0.0/24' ], random => \&address, becomes => ['inet'] },
	macaddr => { code => 'hashed', edges => [ '0' x 12, 'f' x 12 ], random => sub { sprintf '%012x', rand 40 },
		hash => 'hashmacaddrextended', becomes => ['macaddr8'], includable => 1 },
	macaddr8 => { code => 'hashed', edges => [ '0' x 16, 'f' x 16 ], random => sub { sprintf '%012x', rand 40 },
		hash => 'hashmacaddr8extended', includable => 1 },
	timetz => { code => 'hashed', edges => [ '24:00+00', '12:00+00', '13:00+01' ],
		random => sub { int(rand 9) . ':00+0' . int rand 3 }, hash => 'timetz_hash_extended', includable => 1 },
	tid => { code => 'hashed', edges => [ '(0,0)', '(4294967295,65535)' ],
		random => sub { sprintf '(%d,%d)', rand 5, rand 5 }, hash => 'hashtidextended', includable => 1 },
	xid8 => { code => 'hashed', edges => [ 0, '18446744073709551615' ], random => sub { int rand 40 } },
	xid => { code => 'hashed', edges => [ 0, 4294967295 ], random => sub { int rand 40 }, unordered => 1 },
	cid => { code => 'hashed', edges => [ 0, 4294967295 ], random => sub { int rand 40 }, unordered => 1 },
	aclitem => { code => 'hashed', edges => ['=r/pg_monitor'], hash => 'hash_aclitem_extended', unordered => 1,
		random => sub { pick('', 'pg_monitor') . '=' . pick(qw(r w rw wr a r*)) . '/pg_monitor' } },
	oidvector => { code => 'hashed', edges => [ '0', '1 2', '2 1' ], hash => 'hashoidvectorextended',
		random => sub { join ' ', map { int rand 3 } 0 .. rand 3 } });

for my $name (keys %TYPES)
{
	my $type = $TYPES{$name};
	$type->{name} = $name;
	$type->{base} //= $name;
	$type->{operands} //= [$name];
	$type->{includable} ||= $type->{code} eq 'exact';
	$type->{weak} = 'weak_' . ($type->{base} =~ s/\[\]/_array/r =~ s/"//gr) . '_ops' if $type->{code} ne 'exact';
}

sub type_named { return $TYPES{ $_[0] } // die "no type $_[0]"; }
sub type_names { my @names = sort keys %TYPES; return @names; }

# Every type with each of its operator classes; '' is the default one.
sub key_kinds
{
	return map {
		my $type = $_;
		map { { type => $type, class => $_ } } '', grep { defined } @$type{qw(weak pattern)}
	} @TYPES{ type_names() };
}

my @collations = ('"C"');

# '' is the type's own collation. The server refuses a pattern class under a nondeterministic one.
sub collations_of
{
	my ($type, $class) = @_;
	return '' unless $type->{collatable};
	return '', grep { $_ ne 'caseless' || $class !~ /pattern/ } @collations;
}

sub draw_values
{
	my ($type, $count) = @_;
	return [ @{ $type->{edges} }, map { $type->{random}->() } 1 .. $count ];
}

# An operator class with four codes, so that collisions are the rule.
sub weak_class_sql
{
	my ($type) = @_;
	my $input = $type->{class_type} // $type->{name};
	my ($function, $hashed_as) = $type->{hash} ? @$type{qw(hash hashed_as)} : qw(hashtextextended text);
	my $hash = "$function(value" . ($hashed_as ? "::$hashed_as" : '') . ', seed)';
	return "CREATE FUNCTION weak_hash(value $type->{name}, seed bigint) RETURNS bigint LANGUAGE plpgsql"
	  . " IMMUTABLE STRICT AS 'BEGIN RETURN $hash & 3; END'",
	  "CREATE OPERATOR CLASS $type->{weak} FOR TYPE $input USING lipp AS"
	  . " OPERATOR 3 =, FUNCTION 10 weak_hash($type->{name}, bigint)";
}

# The statements that create the types, collations and operator classes.
sub types_sql
{
	my (%server) = @_;
	@collations = ('"C"', $server{has_icu} ? qw(english caseless caseless) : ());
	return 'CREATE EXTENSION citext',
	  'CREATE DOMAIN quantity AS int4', 'CREATE DOMAIN label AS text', 'CREATE DOMAIN login AS citext',
	  'CREATE TYPE pair AS (amount numeric, unit text)',
	  'CREATE TYPE mood AS ENUM (' . join(', ', map { "'m$_'" } 0 .. 11) . ')',
	  $server{has_icu}
	  ? (q{CREATE COLLATION english (provider = icu, locale = 'en')},
		q{CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level1', deterministic = false)})
	  : (),
	  map { weak_class_sql($_) } grep { $_->{weak} && $_->{base} eq $_->{name} } @TYPES{ type_names() };
}

1;
