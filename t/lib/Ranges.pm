# Loads and drops given ranges of a tree, in a build with pause points (src/admin/range_control.c).
#
#   load_range(index, first, count)   loads so many entries from that place on, unless the tree is whole
#   drop_range(index, place)          drops the range of the entry at that place
#   shuffle_ranges(index, seed)       does several of both
package Ranges;

use strict;
use warnings;
use Exporter 'import';
use PausePoints;

our @EXPORT = qw(range_functions_sql install_range_functions shuffle_script);

sub range_functions_sql
{
	return (
		q{CREATE FUNCTION load_range(regclass, bigint, bigint) RETURNS void AS 'lipp', 'lipp_test_load_range' LANGUAGE C STRICT},
		q{CREATE FUNCTION drop_range(regclass, bigint) RETURNS void AS 'lipp', 'lipp_test_drop_range' LANGUAGE C STRICT},
		q{CREATE FUNCTION shuffle_ranges(index regclass, seed bigint) RETURNS void LANGUAGE sql AS $$
			SELECT CASE WHEN turn % 4 = 1 THEN drop_range(index, place)
				ELSE load_range(index, place, 1 + abs(hashint8(place + seed)) % (1 + entries / 3)) END
			FROM lipp_residency(index), generate_series(1, 8) turn,
				LATERAL (SELECT abs(hashint8extended(seed, turn) % (entries + 1))) chosen (place)
		$$});
}

# Does nothing in a release build. Returns whether the functions are there.
sub install_range_functions
{
	my ($node) = @_;
	return 0 unless have_pause_points();
	$node->safe_psql('postgres', join ";\n", range_functions_sql());
	return 1;
}

# A weight and a script for start_pgbench(), or nothing in a release build.
sub shuffle_script
{
	my ($weight, $index) = @_;
	return have_pause_points() ? ($weight => "\\set seed random(1, 1000000000)\nSELECT shuffle_ranges('$index', :seed);") : ();
}

1;
