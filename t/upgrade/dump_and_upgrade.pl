# pg_dump with pg_restore, and pg_upgrade, which keeps the index's files.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $old = start_node('old');
create_table($old, 'moved', 10000);
sql($old, q{
	CREATE UNIQUE INDEX moved_id ON moved USING lipp (id DESC) INCLUDE (k) NULLS NOT DISTINCT
		WITH (kernel = log, alpha = 0.2) WHERE id < 0;
	CREATE TABLE seats (k integer, EXCLUDE USING lipp (k WITH =));
	DELETE FROM moved WHERE id > 9900;
	VACUUM moved;
	INSERT INTO moved VALUES (-1, 0);
	CREATE DATABASE restored});
my $definitions = 'SELECT pg_get_indexdef(index_name) FROM lipp_indexes ORDER BY 1';
my $wanted = sql($old, $definitions);

my $dump = PostgreSQL::Test::Utils::tempdir() . '/dump';
$old->command_ok([ 'pg_dump', '--format=custom', "--file=$dump", 'postgres' ], 'pg_dump');
$old->command_ok([ 'pg_restore', '--jobs=2', '--exit-on-error', '--dbname=restored', $dump ], 'pg_restore');
is(sql($old, $definitions, 'restored'), $wanted, 'the definitions are restored');
index_is_right($old, 'moved', 'and the rows', database => 'restored', rows => 9901);

$old->stop;
my $new = PostgreSQL::Test::Cluster->new('new');
my $programs = $new->config_data('--bindir');
$new->init;
chdir $new->basedir or die $!;
command_ok(
	[ 'pg_upgrade', '--no-sync', '-d', $old->data_dir, '-D', $new->data_dir, '-b', $programs, '-B', $programs,
		'-s', $new->host, '-p', $old->port, '-P', $new->port ],
	'pg_upgrade');
$new->start;
is(sql($new, $definitions), $wanted, 'the definitions are upgraded');
is(figure($new, 'moved_k', 'tail_records'), 101, 'the index was not rebuilt');
fails_with($new, 'INSERT INTO moved VALUES (-1, 1)', '23505', 'it is still unique');
sql($new, 'INSERT INTO moved VALUES (-2, 1); VACUUM moved');
index_is_right($new, 'moved', 'and right', rows => 9902);

done_testing();
