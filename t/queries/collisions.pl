# Hashed keys wherever processes must agree on them: races, builds, crashes and replication.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

seed_random();
my $node = start_node('main', allows_streaming => 'logical');
my $subscriber = start_node('subscriber');
sql($_, slurp_file('sql/lib/weak_hash.sql')) for $node, $subscriber;

# Each word is found once through each lipp index of the table, and they pass lipp_verify.
sub words_are_right
{
	my ($server, $table, $rows, $name) = @_;
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return is(
		sql($server, qq{
			SELECT checked(format('SELECT word FROM $table WHERE word = ANY (%L)', array_agg(word)), 'index bitmap'),
				count(DISTINCT word), (SELECT count(lipp_verify(index_name)) > 0 FROM lipp_indexes
					WHERE table_name = '$table'::regclass)
			FROM $table}),
		"$rows|$rows|t", $name);
}

sql($node, q{
	CREATE TABLE contested (word text);
	CREATE UNIQUE INDEX ON contested USING lipp (word weak_ops);
	CREATE PROCEDURE contest() LANGUAGE plpgsql AS $$
	BEGIN
		FOR key IN 1..300 LOOP
			BEGIN
				INSERT INTO contested VALUES ('word ' || key);
			EXCEPTION WHEN unique_violation THEN NULL;
			END;
			COMMIT;
		END LOOP;
	END $$});
for my $limit ('0', '64MB')
{
	set_limit($node, $limit);
	sql($node, 'TRUNCATE contested');
	finish_pgbench(start_pgbench($node, '--client=4 --transactions=1', 1 => 'CALL contest();'),
		"clients race for the same words, with a limit of $limit");
	words_are_right($node, 'contested', 300, 'each is there once');
}

# Each client has its own rows, so none waits for another.
sql($node, q{
	CREATE TABLE busy (id integer PRIMARY KEY, word text, changes integer DEFAULT 0);
	INSERT INTO busy SELECT g, 'word ' || g FROM generate_series(0, 299) g;
	CREATE UNIQUE INDEX busy_word ON busy USING lipp (word weak_ops)});
my $writers = start_pgbench($node, '--client=2 --time=3', 1 => q{
	\set id 2 * random(0, 149) + :client_id
	BEGIN;
	DELETE FROM busy WHERE id = :id;
	INSERT INTO busy VALUES (:id, 'word ' || :id);
	UPDATE busy SET changes = changes + 1 WHERE id = :id;
	COMMIT;});
my $builder = start_pgbench($node, '--time=3', 1 => q{
	REINDEX INDEX CONCURRENTLY busy_word;
	SELECT lipp_verify('busy_word');
	VACUUM busy;});
finish_pgbench($builder, 'concurrent builds see no false duplicate');
finish_pgbench($writers, 'nor do the writers');
words_are_right($node, 'busy', 300, 'the last index is right');

sql($node, q{DROP INDEX busy_word; INSERT INTO busy VALUES (300, 'word 7')});
fails_with($node, 'CREATE UNIQUE INDEX CONCURRENTLY ON busy USING lipp (word weak_ops)',
	'23505: could not create unique index.*Key \(word\)=\(word 7\) is duplicated',
	'a true duplicate ends a concurrent build');

sql($node, q{
	CREATE UNLOGGED TABLE fleeting AS SELECT word FROM contested;
	CREATE UNIQUE INDEX ON fleeting USING lipp (word);
	CREATE TABLE lasting AS SELECT word FROM contested;
	CREATE UNIQUE INDEX ON lasting USING lipp (word);
	BEGIN;
	TRUNCATE lasting;
	INSERT INTO lasting VALUES ('under another seed');
	ROLLBACK;
	INSERT INTO lasting VALUES ('after a rollback')});
$node->stop('immediate');
$node->start;
words_are_right($node, 'lasting', 301, 'the seed survives a rolled-back rebuild and a crash');
sql($node, 'INSERT INTO fleeting TABLE contested');
words_are_right($node, 'fleeting', 300, 'an unlogged index goes on with the seed of its init fork');

my $standby = start_standby($node, 'standby');
sql($node, q{REINDEX TABLE lasting; INSERT INTO lasting VALUES ('after a rebuild')});
$node->wait_for_catchup($standby);
words_are_right($standby, 'lasting', 302, 'a standby follows to a new seed');
$standby->stop;

SKIP:
{
	skip 'before 18, a foreign key needs a btree', 2 if $node->pg_version < 18;
	sql($node, q{CREATE TABLE mentions (word varchar REFERENCES contested (word)); INSERT INTO mentions TABLE contested});
	fails_with($node, q{INSERT INTO mentions VALUES ('absent')}, '23503', 'a foreign key needs the very word');
	fails_with($node, q{DELETE FROM contested WHERE word = 'word 1'}, '23503', 'and keeps it');
}

# On 17, core reserves the replica identity for btree.
SKIP:
{
	skip 'the replica identity must be a btree', 2 if $node->pg_version >= 17 && $node->pg_version < 18;
	sql($_, 'CREATE TABLE shipped (word text NOT NULL, n integer)') for $node, $subscriber;
	sql($node, q{
		ALTER TABLE shipped ADD PRIMARY KEY (word);
		INSERT INTO shipped SELECT 'word ' || g, g FROM generate_series(1, 300) g;
		CREATE PUBLICATION words FOR TABLE shipped});
	sql($subscriber, sprintf q{
		CREATE UNIQUE INDEX shipped_word ON shipped USING lipp (word weak_ops);
		ALTER TABLE shipped REPLICA IDENTITY USING INDEX shipped_word;
		CREATE SUBSCRIPTION words CONNECTION '%s dbname=postgres' PUBLICATION words}, $node->connstr);
	$subscriber->wait_for_subscription_sync($node, 'words');
	sql($node, q{
		UPDATE shipped SET n = -n WHERE n % 3 = 0;
		UPDATE shipped SET word = upper(word) WHERE n % 7 = 0;
		DELETE FROM shipped WHERE n % 10 = 0});
	$node->wait_for_catchup('words');
	is(sql($subscriber, 'TABLE shipped ORDER BY n'), sql($node, 'TABLE shipped ORDER BY n'),
		'a subscriber changes the very rows that the publisher did');
	words_are_right($subscriber, 'shipped', 270, 'and keeps its index');
}

done_testing();
