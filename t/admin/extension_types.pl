# Extensions' types can be indexed as they come, and their classes survive a dump and pg_upgrade.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('main');
my $CLASSES = q{SELECT string_agg(opcname, ' ' ORDER BY opcname) FROM pg_opclass c JOIN pg_am a ON a.oid = opcmethod
	JOIN pg_type t ON t.oid = opcintype WHERE amname = 'lipp' AND typnamespace <> 'pg_catalog'::regnamespace};

# Each statement has a connection of its own, so it is the one that loads the library.
sql($node, $_) for q{
	CREATE EXTENSION citext;
	CREATE SCHEMA "Other one";
	CREATE EXTENSION hstore SCHEMA "Other one";
	CREATE EXTENSION isn;
	CREATE ROLE app;
	GRANT USAGE ON SCHEMA "Other one" TO app;
	GRANT CREATE ON SCHEMA public TO app;
	SET ROLE app;
	CREATE DOMAIN login AS citext;
	CREATE TABLE things (name login, tags "Other one".hstore, book isbn13, code ean13);
	INSERT INTO things VALUES ('Ada', 'a => 1', '978-0-393-04002-9', '978-0-393-04002-9'), ('Bob', 'b => 2', NULL, NULL)},
  'SET ROLE app; CREATE UNIQUE INDEX CONCURRENTLY ON things USING lipp (name)',
  'SET ROLE app; CREATE INDEX ON things USING lipp (book)',
  q{LOAD 'lipp'; SET track_activities = off; SET ROLE app;
	DO $$ BEGIN CREATE INDEX ON things USING lipp ((coalesce(tags, ''))); END $$};
is(sql($node, $CLASSES), 'citext_ops hash_hstore_ops isbn13_ops', "a table's owner gets just the classes that are needed");

sub equality_is_the_types
{
	my ($server, $database, $when) = @_;
	is(sql($server, q{
			SET search_path = public, "Other one";
			INSERT INTO things (name) VALUES ('ADA') ON CONFLICT (name) DO NOTHING;
			SELECT checked($$SELECT * FROM things WHERE name = 'aDa'$$, 'index bitmap'),
				checked($$SELECT * FROM things WHERE coalesce(tags, '') = 'b=>2'$$, 'index bitmap'),
				checked($$SELECT * FROM things WHERE book = '9780393040029'::isbn13$$, 'index bitmap'),
				(SELECT count(lipp_verify(index_name)) FROM lipp_indexes)}, $database),
		'1|1|1|3', "each type has its own equality $when");
	return;
}
equality_is_the_types($node, 'postgres', 'at first');

sql($node, 'CREATE ROLE stranger');
fails_with($node, "LOAD 'lipp'; SET ROLE stranger; CREATE INDEX ON things USING lipp (code)", '42501', 'a stranger creates nothing');
like(sql($node, 'SELECT lipp_create_operator_classes()'), qr/^public\.ean13_ops$/m, 'one call creates the rest');

my $dump = PostgreSQL::Test::Utils::tempdir() . '/dump';
sql($node, 'CREATE DATABASE restored');
$node->command_ok([ 'pg_dump', '-Fc', '-f', $dump, 'postgres' ], 'pg_dump');
$node->command_ok([ 'pg_restore', '--exit-on-error', '-j', 2, '-d', 'restored', $dump ], 'pg_restore');
equality_is_the_types($node, 'restored', 'after a restore');

sql($node, 'CREATE DATABASE later');
sql($node, $_, 'later') for 'CREATE EXTENSION citext; CREATE EXTENSION lipp; CREATE TABLE t (k citext)',
  'CREATE INDEX ON t USING lipp (k)';
is(sql($node, $CLASSES, 'later'), 'citext_ops', 'the extensions can come in either order');
is(sql($node, "DROP TABLE t; DROP EXTENSION lipp; SELECT count(*) FROM pg_opclass WHERE opcname = 'citext_ops'", 'later'),
	2, 'the class goes with lipp');

my $upgraded = PostgreSQL::Test::Cluster->new('upgraded');
my $programs = $node->config_data('--bindir');
$upgraded->init;
$node->stop;
chdir PostgreSQL::Test::Utils::tempdir() or die "could not change directory: $!";
command_ok(
	[ 'pg_upgrade', '--no-sync', '-d', $node->data_dir, '-D', $upgraded->data_dir, '-b', $programs, '-B', $programs,
		'-s', $upgraded->host, '-p', $node->port, '-P', $upgraded->port ],
	'pg_upgrade');
chdir '/';
$upgraded->start;
equality_is_the_types($upgraded, 'postgres', 'after pg_upgrade');

done_testing();
