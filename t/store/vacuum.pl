# What VACUUM needs and spends, and what becomes of its work when it is cut short.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use StorePages;
use Test::More;

my $node = start_node('main');
my $pages = q{SELECT pg_relation_size('grown_k') / 8192};

create_table($node, 'grown', 10);
sql($node, q{
	INSERT INTO grown SELECT g, scrambled(g) FROM generate_series(11, 500000) g;
	DELETE FROM grown WHERE id % 10 = 0;
	SET temp_file_limit = 0; SET maintenance_work_mem = '1MB';
	VACUUM grown});
is(sql($node, q{SELECT entries FROM lipp_residency('grown_k')}), 450000, 'VACUUM needs no temporary file');
cmp_ok(index_buffers_for($node, 'grown_k', 'VACUUM (INDEX_CLEANUP on) grown'), '<', 50, 'and few buffers for nothing');

# The index is left only what the ring holds, and the pages that VACUUM had to read without it.
sql($node, 'DELETE FROM grown WHERE id % 10 = 1');
$node->restart;
sql($node, 'VACUUM grown');
my $reads = q{SELECT pg_stat_force_next_flush() \gset
	SELECT idx_blks_read FROM pg_statio_user_indexes WHERE indexrelname = 'grown_k';};
my @reads = split /\n/, sql($node, "$reads SELECT lipp_prewarm('grown_k') \\gset\n$reads");
my $leaves = metapage($node, 'grown_k')->{runs}[0]{leaves};
cmp_ok($reads[1] - $reads[0], '>', $leaves - ($node->pg_version >= 17 ? 300 : 100), "VACUUM's pages go through its ring");

# The cost delay keeps a merge going for long enough to cancel it.
sql($node, q{
	TRUNCATE grown;
	INSERT INTO grown SELECT g, scrambled(g) FROM generate_series(1, 450000) g;
	REINDEX INDEX grown_k;
	INSERT INTO grown SELECT g, g FROM generate_series(1, 250000) g;
	VACUUM (INDEX_CLEANUP off) grown});
my $vacuum = start_pgbench($node, '--transactions=1',
	1 => "SET vacuum_cost_delay = 20;\nSET vacuum_cost_limit = 100;\nVACUUM (INDEX_CLEANUP on) grown;");
my $merge;
until ($merge && $merge->{entries} > 0)
{
	$vacuum->{process}->pump_nb;
	$vacuum->{process}->pumpable or die 'VACUUM did not heed its cost delay';
	$merge = metapage($node, 'grown_k')->{merges}[0];
}
wait_until($node, q{SELECT count(*) = 1 FROM pg_stat_activity WHERE wait_event = 'VacuumDelay'});
sql($node, q{SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE application_name = 'pgbench'});
$vacuum->{process}->finish;
is(scalar @{ metapage($node, 'grown_k')->{merges} }, 1, 'a merge is cancelled');
$node->stop('immediate');
$node->start;
set_limit($node, '1GB');
index_is_right($node, 'grown', 'the index is right meanwhile', rows => 700000);
sql($node, 'VACUUM (INDEX_CLEANUP on) grown');
is_deeply([ map { "$_->{id}: $_->{entries}" } @{ metapage($node, 'grown_k')->{runs} } ],
	["$merge->{id}: 700000"], 'the next VACUUM finishes that same run');
index_is_right($node, 'grown', 'which is right', rows => 700000);

sql($node, 'ALTER TABLE grown SET (vacuum_truncate = off)');
my $map = file_of($node, 'grown_k') . '_fsm';
my $before = sql($node, $pages);
for my $time (1, 2)
{
	$node->stop;
	unlink $map or die "$map: $!";
	$node->start;
	sql($node, 'VACUUM (INDEX_CLEANUP on) grown; INSERT INTO grown SELECT g, g FROM generate_series(1, 70000) g');
	is(sql($node, $pages), $before, "free pages that a crash has lost are found again, time $time");
}

# The map's first page is torn: its top says that nothing is free, and its slots that much is.
sql($node, 'REINDEX INDEX grown_k');
sql($node, 'DELETE FROM grown WHERE id > 100000; VACUUM grown');
($map, $before) = (file_of($node, 'grown_k') . '_fsm', sql($node, $pages));
$node->stop;
open my $file, '+<:raw', $map or die "$map: $!";
seek $file, 28, 0;
print $file "\0" x (512 - 28);
close $file or die "$map: $!";
$node->start;
sql($node, 'VACUUM (INDEX_CLEANUP on) grown; INSERT INTO grown SELECT g, g FROM generate_series(1, 70000) g');
is(sql($node, $pages), $before, 'and so are those that a loss of power has hidden');

done_testing();
