# A table whose index VACUUM is sure to shrink, and ways to hold that VACUUM where a crash matters.
package Shrinking;

use strict;
use warnings;
use Exporter 'import';
use LippTest;
use PausePoints;
use StorePages;

our @EXPORT = qw($KEPT_ROWS pages_of create_bloated begin_shrink advance_shrink end_crashed_shrink);

our $KEPT_ROWS = 600;
my $ROWS = 9000;

sub pages_of
{
	my ($node, $index) = @_;
	return sql($node, "SELECT pg_relation_size('$index') / 8192");
}

# All that VACUUM writes for <table>_wide will lie behind the 147 pages of its build.
sub create_bloated
{
	my ($node, $table) = @_;
	sql($node, "SET client_min_messages = warning; DROP TABLE IF EXISTS $table");
	create_table($node, $table, $ROWS);
	sql($node, widest_index($table) . "; SET synchronous_commit = on; DELETE FROM $table WHERE id % ($ROWS / $KEPT_ROWS) > 0");
	return;
}

# Holds a VACUUM before its first move, or before its truncation.
sub begin_shrink
{
	my ($node, $table, $stage) = @_;
	my $session = open_session($node);
	my $held = hold_at($session, "shrink-before-$stage", "VACUUM (INDEX_CLEANUP on, PARALLEL 0) $table");
	return { node => $node, table => $table, stage => $stage, session => $session, held => $held };
}

# Lets it make one more of its dozen or so moves, or else truncate the file, and holds it again.
sub advance_shrink
{
	my ($shrink) = @_;
	if ($shrink->{stage} eq 'move')
	{
		$shrink->{held} = next_visit($shrink->{held});
	}
	elsif (!$shrink->{has_truncated}++)
	{
		my $armed = arm($shrink->{session}, 'shrink-after-truncation');
		release($shrink->{held});
		$shrink->{held} = wait_until_held($armed);
	}
	return;
}

# Once the server is back. Returns whether the index is right, and the next VACUUM leaves it small.
sub end_crashed_shrink
{
	my ($shrink, $name) = @_;
	my ($node, $table) = @$shrink{qw(node table)};
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	close_session($shrink->{session});
	unlink $shrink->{held}{held};
	index_is_right($node, $table, "$name: an index is right after a crash in a $shrink->{stage}", rows => $KEPT_ROWS);
	my $pages = sql($node, qq{
		VACUUM (INDEX_CLEANUP on) $table;
		SELECT pg_relation_size('${table}_wide') / 8192 FROM lipp_verify('${table}_wide')});
	return Test::More::cmp_ok($pages, '<', 60, "$name: and small after the next VACUUM");
}

1;
