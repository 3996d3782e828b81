# Watches an index for a merge that has begun and not ended, so that a crash can be aimed at one.
package MergeWatch;

use strict;
use warnings;
use Exporter 'import';
use LippTest;

our @EXPORT = qw(install_merge_watch wait_for_merge);

# Where the metapage has `output.merge` of each of its merges. src/store/format.h has the structure.
my $MERGE_FIELDS = join ', ', map { 168 + 184 * $_ } 0 .. 2;

sub install_merge_watch
{
	my ($node) = @_;
	sql($node, qq{
		CREATE EXTENSION pageinspect;
		CREATE TABLE merges_seen ();
		CREATE FUNCTION wait_for_merge(index text, after numeric, seconds float8) RETURNS numeric
		LANGUAGE plpgsql AS \$\$
		DECLARE
			page bytea;
			logged_at numeric;
		BEGIN
			WHILE clock_timestamp() < statement_timestamp() + seconds * interval '1 s' LOOP
				page := get_raw_page(index, 0);
				logged_at := (page_header(page)).lsn - '0/0';
				IF logged_at > after AND EXISTS (
					SELECT FROM unnest(ARRAY[$MERGE_FIELDS]) field
					WHERE substr(page, field + 1, 4) <> int4send(0))
				THEN
					-- This commit flushes the WAL up to the metapage's record.
					SET LOCAL synchronous_commit = on;
					INSERT INTO merges_seen DEFAULT VALUES;
					RETURN logged_at;
				END IF;
				PERFORM pg_sleep(0.001);
			END LOOP;
			RETURN 0;
		END
		\$\$});
	return;
}

# Returns a flushed position in the WAL, beyond `after`, at which a merge is under way; or 0 if none
# is seen within `seconds`. `session` is a background psql.
sub wait_for_merge
{
	my ($session, $index, $after, $seconds) = @_;
	return $session->query_safe("SELECT wait_for_merge('$index', $after, $seconds)");
}

1;
