# CREATE INDEX CONCURRENTLY and REINDEX under write load.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

seed_random();
my $node = start_node('main');
create_table($node, 'busy', 30000);
sql($node, 'CREATE INDEX ON busy (id); ALTER TABLE busy SET (parallel_workers = 1)');

# Each client has its own rows, so none waits for another.
my $writers = start_pgbench($node, '--client=3 --time=8', 1 => q{
	\set id 3 * random(1, 9999) + :client_id
	BEGIN;
	UPDATE busy SET k = scrambled(k) WHERE id = :id;
	DELETE FROM busy WHERE id = :id;
	INSERT INTO busy VALUES (:id, scrambled(:id));
	COMMIT;});
my $builder = start_pgbench($node, '--time=8', 1 => q{
	CREATE UNIQUE INDEX CONCURRENTLY busy_id ON busy USING lipp (id);
	SELECT lipp_verify('busy_id');
	REINDEX INDEX CONCURRENTLY busy_id;
	SELECT lipp_verify('busy_id');
	DROP INDEX CONCURRENTLY busy_id;
	REINDEX INDEX CONCURRENTLY busy_k;
	SELECT lipp_verify('busy_k');
	REINDEX INDEX busy_k;
	SELECT lipp_verify('busy_k');
	VACUUM busy;});

finish_pgbench($builder, 'every build has every row');
finish_pgbench($writers, 'no write failed');
index_is_right($node, 'busy', 'the last index is right', rows => 30000);

done_testing();
