# What the TAP tests share. The SQL side of these checks is in sql/lib/checks.sql.
package LippTest;

use strict;
use warnings;
use Exporter 'import';
use IPC::Run;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

our @EXPORT = qw(postgres_major seed_random pick start_node start_standby install_checks sql fails_with
  create_table index_is_right figure set_limit used_bytes wait_until start_pgbench finish_pgbench);

sub postgres_major
{
	my ($version) = run_command([ 'pg_config', '--version' ]);
	return ($version =~ /(\d+)/)[0];
}

sub seed_random
{
	my $seed = $ENV{LIPP_SEED} // 1;
	note "seed $seed";
	return srand $seed;
}

sub pick
{
	return $_[ rand @_ ];
}

sub install_checks
{
	my ($node, $database) = @_;
	$node->safe_psql($database, "CREATE EXTENSION lipp;\n" . slurp_file('sql/lib/checks.sql'));
	return;
}

# `settings` are lines of postgresql.conf, and `install_path` goes to new(); the other options go to init().
sub start_node
{
	my ($name, %options) = @_;
	my $node = PostgreSQL::Test::Cluster->new($name, install_path => delete $options{install_path});
	my @settings = @{ delete $options{settings} // [] };
	$node->init(%options);
	$node->append_conf('postgresql.conf', join "\n",
		'log_statement = none', 'autovacuum = off', 'shared_buffers = 64MB',
		'max_connections = 30', 'max_wal_size = 1GB', @settings);
	$node->start;
	install_checks($node, 'postgres');
	return $node;
}

sub start_standby
{
	my ($primary, $name, @settings) = @_;
	my $standby = PostgreSQL::Test::Cluster->new($name, install_path => $primary->install_path);
	sql($primary, "SELECT pg_create_physical_replication_slot('$name', true)");
	$primary->backup($name);
	$standby->init_from_backup($primary, $name, has_streaming => 1);
	$standby->append_conf('postgresql.conf', join "\n", "primary_slot_name = $name", @settings);
	$standby->start;
	return $standby;
}

sub sql
{
	my ($node, $text, $database) = @_;
	return $node->safe_psql($database // 'postgres', $text);
}

# The pattern is matched against the SQLSTATE, the message, the detail and the hint.
sub fails_with
{
	my ($node, $text, $pattern, $name) = @_;
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	my (undef, undef, $errors) = $node->psql('postgres', "\\set VERBOSITY verbose\n$text");
	return like($errors, qr/ERROR:  $pattern/s, $name);
}

# A table (id, k) with scattered keys, and the index <table>_k.
sub create_table
{
	my ($node, $table, $rows, $kind) = @_;
	sql($node,
		sprintf 'CREATE %s TABLE %s AS SELECT g::bigint AS id, scrambled(g) AS k FROM generate_series(1, %d) g;'
		  . 'CREATE INDEX %2$s_k ON %2$s USING lipp (k)',
		$kind // '', $table, $rows);
	return;
}

# Each kind of scan agrees with a sequential scan, on `rows` rows if given, and lipp_verify passes.
sub index_is_right
{
	my ($node, $table, $name, %options) = @_;
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	my (undef, $rows, $errors) = $node->psql(
		$options{database} // 'postgres', qq{
		BEGIN ISOLATION LEVEL REPEATABLE READ;
		SELECT checked('SELECT count(*), sum(k::numeric) FROM $table WHERE k IS NOT NULL'),
			checked('SELECT count(*), sum(k::numeric * id) FROM $table WHERE k > 0', 'index bitmap') \\gset
		SELECT count(lipp_verify(indexrelid)) AS verified FROM pg_index
		JOIN lipp_indexes ON index_name = indexrelid WHERE indrelid = '$table'::regclass AND indisvalid \\gset
		SELECT count(*) FROM $table WHERE :verified > 0;
		COMMIT;});
	return is($errors || $rows, $options{rows} // ($rows || 'some rows'), $name);
}

# An expression over the columns of lipp_stats.
sub figure
{
	my ($node, $index, $expression) = @_;
	return sql($node, "SELECT $expression FROM lipp_stats('$index')");
}

sub used_bytes
{
	my ($node) = @_;
	return sql($node, 'SELECT used_bytes FROM lipp_memory()');
}

sub wait_until
{
	my ($node, $query) = @_;
	$node->poll_query_until('postgres', $query) or die "never true: $query";
	return;
}

sub set_limit
{
	my ($node, $limit) = @_;
	sql($node, "LOAD 'lipp'; ALTER SYSTEM SET lipp.memory_limit = '$limit'; SELECT pg_reload_conf()");
	wait_until($node, "SELECT limit_bytes = pg_size_bytes('$limit') FROM lipp_memory()");
	return;
}

# Scripts are pairs of a weight and a text.
sub start_pgbench
{
	my ($node, $options, @scripts) = @_;
	my $directory = PostgreSQL::Test::Utils::tempdir();
	my $run = { output => '' };
	my @files;
	local $ENV{PGAPPNAME} = 'pgbench';
	while (my ($weight, $text) = splice @scripts, 0, 2)
	{
		my $file = "$directory/" . @files;
		append_to_file($file, "$text\n");
		push @files, "--file=$file\@$weight";
	}
	$run->{process} = IPC::Run::start(
		[ 'pgbench', '--no-vacuum', '--random-seed=' . int(rand 1e9),
			split(' ', $options), @files, $node->connstr('postgres') ],
		'<', \undef, '>&', \$run->{output},
		IPC::Run::timeout($PostgreSQL::Test::Utils::timeout_default));
	return $run;
}

sub finish_pgbench
{
	my ($run, $name) = @_;
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	my $succeeded = $run->{process}->finish;
	note $run->{output} =~ /^(number of transactions actually processed.*)/m;
	return ok($succeeded && $run->{output} =~ /actually processed: [1-9]/, $name) || diag $run->{output};
}

1;
