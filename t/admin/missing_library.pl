# With lipp.so gone, the manual's way out works.
use strict;
use warnings;
use LippBuilds;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node_with(current_build(), 'main');
create_table($node, 'indexed', 100);
sql($node, q{
	CREATE TABLE plain (id integer PRIMARY KEY);
	INSERT INTO plain VALUES (1);
	CREATE EXTENSION citext;
	CREATE TABLE logins (login citext);
	CREATE INDEX ON logins USING lipp (login)});
my ($directory) = run_command([ $node->installed_command('pg_config'), '--pkglibdir' ]);
$node->stop;
unlink "$directory/lipp.so" or die "could not remove the library: $!";
$node->start;

my $OTHER_TABLE = 'SELECT count(*) FROM plain a JOIN plain b USING (id) WHERE id = 1';
fails_with($node, 'SELECT count(*) FROM indexed', '58P01', 'a table with a lipp index cannot be used');
if (postgres_major() < 18)
{
	is(sql($node, $OTHER_TABLE), 1, 'others can');
}
else
{
	fails_with($node, $OTHER_TABLE, '58P01', 'nor can others, since the planner asks every method that has an operator');
}

my ($way_out) = slurp_file('docs/removing.md') =~ /^## If the library is missing\n.*?```sql\n(.*?)```/ms;
sql($node, $way_out);
is(sql($node, "$OTHER_TABLE; SELECT count(*) FROM indexed; SELECT count(*) FROM pg_am WHERE amname = 'lipp'"),
	"1\n100\n0", 'afterwards every table works, and has its rows');

done_testing();
