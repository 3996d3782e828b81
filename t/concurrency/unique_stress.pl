# Clients race to insert the same keys, with a tree and without. Each key is won once.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

seed_random();
my $node = start_node('main');
sql($node, q{
	CREATE TABLE contested (id integer, k bigint);
	CREATE UNIQUE INDEX contested_k ON contested USING lipp (k);
	CREATE PROCEDURE contest(client integer) LANGUAGE plpgsql AS $$
	BEGIN
		FOR key IN 1..3000 LOOP
			BEGIN
				INSERT INTO contested VALUES (client, key);
			EXCEPTION WHEN unique_violation THEN NULL;
			END;
			COMMIT;
		END LOOP;
	END $$});

for my $limit ('64MB', '0')
{
	set_limit($node, $limit);
	sql($node, 'TRUNCATE contested');
	finish_pgbench(start_pgbench($node, '--client=6 --transactions=1', 1 => 'CALL contest(:client_id);'),
		"the race ends, with a limit of $limit");
	index_is_right($node, 'contested', 'each key is there once', rows => 3000);
}

done_testing();
