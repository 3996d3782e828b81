# What tests need to know of an index's pages. src/store/format.h has the structures.
package StorePages;

use strict;
use warnings;
use Exporter 'import';
use LippTest;
use PostgreSQL::Test::Utils;

our @EXPORT = qw(file_of metapage widest_index buffers_for index_buffers_for);

sub file_of
{
	my ($node, $index) = @_;
	return $node->data_dir . '/' . sql($node, "SELECT pg_relation_filepath('$index')");
}

# As of a checkpoint. An older format has only its `version`.
sub metapage
{
	my ($node, $index) = @_;
	my $file = file_of($node, $index);
	sql($node, 'CHECKPOINT');
	open my $handle, '<:raw', $file or die "$file: $!";
	read $handle, my $page, 8192;
	close $handle;
	my $version = unpack 'x28 L', $page;
	return { version => $version } if $version < 3;

	my $run_at = sub {
		my %run;
		@run{qw(entries removed id root merge moves leaves)} = unpack "x$_[0] Q2 x16 L5", $page;
		return \%run;
	};
	return {
		version => $version,
		runs => [ map { $run_at->(680 + 56 * $_) } 0 .. unpack('x116 L', $page) - 1 ],
		merges => [ grep { $_->{merge} } map { $run_at->(128 + 184 * $_) } 0 .. 2 ]
	};
}

# SQL for <table>_wide. Its pages hold 63 entries, and a step of a merge 8,192, so a small table has many of both.
sub widest_index
{
	my ($table) = @_;
	return "CREATE INDEX ${table}_wide ON $table USING lipp ((id % 7), id) INCLUDE (" . join(', ', ('k') x 12) . ')';
}

# SQL for the buffers that a query reads, with this kind of scan.
sub buffers_for
{
	my ($query, $kind) = @_;
	return qq{
		BEGIN;
		DO \$do\$ BEGIN PERFORM use_scan('$kind'), require_plan(\$\$$query\$\$, '$kind'); END \$do\$;
		SELECT (node->'Shared Hit Blocks')::integer + (node->'Shared Read Blocks')::integer
		FROM plan_nodes(\$\$$query\$\$, 'ANALYZE, BUFFERS') node LIMIT 1;
		COMMIT;};
}

# The buffers of one index that any commands read.
sub index_buffers_for
{
	my ($node, $index, $commands) = @_;
	my $count = "SELECT pg_stat_force_next_flush() \\gset\n"
	  . "SELECT idx_blks_hit + idx_blks_read FROM pg_statio_user_indexes WHERE indexrelname = '$index';";
	my @lines = split /\n/, sql($node, "$count\n$commands;\n$count");
	return $lines[-1] - $lines[0];
}

1;
