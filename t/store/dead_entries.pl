# With no tree, scans still pay only once for the entries of dead rows.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use StorePages;
use Test::More;

my $node = start_node('main', allows_streaming => 1, settings => [ 'lipp.memory_limit = 0' ]);

# The entries that the index gives to the executor for these commands.
sub entries_read
{
	my ($index, $commands) = @_;
	my $count = "SELECT pg_stat_force_next_flush() \\gset\nSELECT pg_stat_get_tuples_returned('$index'::regclass);";
	my @lines = split /\n/, sql($node, "SET enable_seqscan = off; SET enable_bitmapscan = off;\n$count\n$commands;\n$count");
	return $lines[-1] - $lines[0];
}

sql($node, q{
	CREATE TABLE queue AS SELECT g AS id, g::bigint AS k FROM generate_series(1, 20000) g;
	CREATE UNIQUE INDEX queue_k ON queue USING lipp (k)});
for my $round (0 .. 2)
{
	my $read = entries_read('queue_k', qq{
		DO \$\$ BEGIN
			FOR n IN 20001 + $round * 3000 .. 23000 + $round * 3000 LOOP
				INSERT INTO queue VALUES (n, n);
				DELETE FROM queue WHERE ctid = (SELECT ctid FROM queue WHERE id > 0 ORDER BY k LIMIT 1);
				COMMIT;
			END LOOP;
		END \$\$});
	cmp_ok($read / 3000, '<=', 15, "entries that a queue reads for each row, in round $round");
}
is(sql($node, 'SELECT min(k) FROM queue'), 9001, 'the right rows have left');
index_is_right($node, 'queue', 'and the others are there', rows => 20000);

for my $kind ('index', 'only')
{
	sql($node, 'BEGIN; INSERT INTO queue SELECT g, -g FROM generate_series(1, 150000) g; ROLLBACK');
	my $least = buffers_for('SELECT k FROM queue ORDER BY k LIMIT 1', $kind);
	cmp_ok(sql($node, $least), '>', 600, "the first $kind scan passes over a load that was rolled back");
	cmp_ok(sql($node, $least), '<=', 60, 'and the second does not');
}
cmp_ok(figure($node, 'queue_k', 'tail_records'), '<=', 64 * 508, 'scans flush the removals that they log');

# Each update leaves a dead entry, and a HOT chain before it.
sql($node, q{
	DO $$ BEGIN
		FOR round IN 1..300 LOOP
			DELETE FROM queue WHERE k = 10000;
			INSERT INTO queue VALUES (1, 10000);
			UPDATE queue SET id = 10000 WHERE k = 10000;
			COMMIT;
		END LOOP;
	END $$});
cmp_ok(entries_read('queue_k', 'SELECT id FROM queue WHERE k = 10000'), '<=', 30, 'a key that comes and goes has few entries');
sql($node, 'VACUUM queue');
index_is_right($node, 'queue', 'VACUUM frees their rows', rows => 20000);
is(sql($node, q{SELECT entries FROM lipp_residency('queue_k')}), 20000, 'and the count is right');

done_testing();
