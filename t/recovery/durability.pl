# What one connection commits, others see, and so does the server after a restart or a crash.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('main', settings => ['max_prepared_transactions = 2']);

sub crash
{
	$node->stop('immediate');
	$node->start;
	return;
}

create_table($node, 'kept', 10000);
my $other = $node->background_psql('postgres');
my $probe = q{SELECT checked('SELECT k FROM kept WHERE k BETWEEN 1 AND 100')};
is($other->query_safe($probe), 0, 'a connection has used the index');
sql($node, 'INSERT INTO kept SELECT g, g FROM generate_series(1, 100) g');
is($other->query_safe($probe), 100, 'it sees the rows of another');
is(figure($node, 'kept_k', 'loads'), 1, 'through the same tree');
$other->quit;

$node->restart;
is(figure($node, 'kept_k', 'resident, entries'), 'f|10100', 'a restart leaves only the pages');
index_is_right($node, 'kept', 'the tree is loaded from them', rows => 10100);

sql($node, 'CREATE TABLE recycled (k bigint); CREATE INDEX recycled_k ON recycled USING lipp (k)');
is(sql($node, 'INSERT INTO recycled VALUES (7) RETURNING ctid; DELETE FROM recycled; VACUUM recycled;'
		  . 'INSERT INTO recycled VALUES (7) RETURNING ctid'),
	"(0,1)\n(0,1)", 'a row takes the key and the TID of a removed one');
$node->restart;
is(sql($node, q{SELECT checked('SELECT k FROM recycled WHERE k = 7')}), 1, 'it is found once');

create_table($node, 'unlogged', 1000, 'UNLOGGED');
$node->restart;
index_is_right($node, 'unlogged', 'an unlogged index outlasts a restart', rows => 1000);

sql($node, q{
	DELETE FROM kept WHERE id <= 100;
	VACUUM kept;
	BEGIN; INSERT INTO kept VALUES (0, 1); PREPARE TRANSACTION 'wanted';
	BEGIN; INSERT INTO kept VALUES (0, 2); PREPARE TRANSACTION 'unwanted';});
$other = $node->background_psql('postgres');
$other->query_safe('BEGIN; INSERT INTO kept SELECT 0, g FROM generate_series(1, 2000) g');
sql($node, 'INSERT INTO kept VALUES (0, 3)');
crash();
$other->quit;
index_is_right($node, 'kept', 'after a crash, only committed rows are found', rows => 9901);
sql($node, q{COMMIT PREPARED 'wanted'; ROLLBACK PREPARED 'unwanted'});
is(sql($node, $probe), 2, 'prepared transactions end either way');
sql($node, 'INSERT INTO unlogged VALUES (1, 1)');
index_is_right($node, 'unlogged', 'an unlogged index starts empty', rows => 1);

# This COPY loads the library, too late for its hooks to see the statement end.
sql($node, q{BEGIN; COPY kept (k) FROM PROGRAM 'seq 101 300'; PREPARE TRANSACTION 'copied'});
sql($node, q{COPY kept (k) FROM PROGRAM 'seq 301 500'});
crash();
sql($node, q{COMMIT PREPARED 'copied'});
is(sql($node, q{SELECT checked('SELECT k FROM kept WHERE k BETWEEN 101 AND 500')}), 400, 'batched entries are stored by then');

# Under minimal, a new index is written without WAL, or logged whole at commit if it is small.
for my $settings ('wal_level = replica', "wal_level = minimal\nwal_skip_threshold = 0",
	"wal_level = minimal\nwal_skip_threshold = 1GB")
{
	$node->append_conf('postgresql.conf', $settings);
	$node->restart;
	sql($node, q{
		BEGIN;
		CREATE TABLE fresh AS SELECT g AS id, scrambled(g) AS k FROM generate_series(1, 5000) g;
		CREATE INDEX ON fresh USING lipp (k);
		INSERT INTO fresh SELECT g, g FROM generate_series(1, 1000) g;
		COMMIT;
		INSERT INTO fresh VALUES (0, 0);});
	crash();
	index_is_right($node, 'fresh', 'crash after CREATE INDEX, ' . $settings =~ s/\n/, /r, rows => 6001);
	sql($node, 'DROP TABLE fresh');
}

done_testing();
