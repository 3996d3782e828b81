# Trees move to huge pages by themselves, and their memory still goes back.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

use List::Util 'sum0';
use Time::HiRes 'sleep';

plan skip_all => 'this system has no transparent huge pages' unless -d '/sys/kernel/mm/transparent_hugepage';

my $MB = 1 << 20;
my $node = start_node('main', settings => ['lipp.memory_limit = 256MB']);
my $session = $node->background_psql('postgres');
my $pid = $session->query_safe('SELECT pg_backend_pid()');

sub huge_bytes
{
	return $session->query_safe('SELECT huge_bytes FROM lipp_huge_pages()');
}

# What the system has supplied to the segments, all of which huge_bytes() maps.
sub supplied_bytes
{
	huge_bytes();
	my %files = map { $_ => 1 } slurp_file("/proc/$pid/maps") =~ m{(/dev/shm/PostgreSQL\.\d+)}g;
	return sum0 map { 512 * (stat)[12] } keys %files;
}

sub mostly_huge
{
	my $wanted = 0.7 * used_bytes($node);
	for (1 .. 10 * $PostgreSQL::Test::Utils::timeout_default)
	{
		return 1 if huge_bytes() > $wanted;
		return 0 if $node->log_contains('could not get a huge page');
		sleep 0.1;
	}
	die 'the trees are not on huge pages, and the system has refused none';
}

# More than a turn of the janitor's.
sub leave_alone
{
	return sleep 1.5;
}

create_table($node, 'small', 1000);
my $base = supplied_bytes();
leave_alone();
is(huge_bytes() . ' ' . supplied_bytes(), "0 $base", 'a small tree stays small');
fails_with($node, 'CREATE ROLE anybody; SET ROLE anybody; SELECT lipp_huge_pages()', '42501', 'the figures need a privilege');

create_table($node, 'large', 500000, 'UNLOGGED');
SKIP:
{
	skip 'the system gives no huge page', 1 unless mostly_huge();
	$session->query_safe(q{SELECT lipp_stats('large_k')});
	my ($mapped_kb) = slurp_file("/proc/$pid/smaps_rollup") =~ /ShmemPmdMapped: *(\d+)/;
	cmp_ok($mapped_kb * 1024, '>', 0.7 * used_bytes($node), 'a large one moves, and connections map its huge pages as such');
}

# Shards are built again while their chunks are being copied.
finish_pgbench(
	start_pgbench($node, '--client=2 --transactions=15',
		1 => 'INSERT INTO large SELECT 0, scrambled((random() * 1e15)::bigint) FROM generate_series(1, 10000);'),
	'inserts go on');
mostly_huge();
is(sql($node, q{SELECT checked('SELECT k FROM large WHERE k > 9e18::bigint') > 0, lipp_verify('large_k')}), 't|', 'no entry is lost');

leave_alone();
my ($used, $unused) = split /\|/, sql($node, 'SELECT used_bytes, unused_bytes FROM lipp_memory(), lipp_huge_pages()');
cmp_ok(supplied_bytes() - $base, '<', $used + $unused + $MB, 'the figures account for all memory');
set_limit($node, ($used >> 10) + 64 . 'kB');
cmp_ok(supplied_bytes() - $base, '<', $used + $MB, 'huge pages give way to the limit');
is(figure($node, 'large_k', 'resident'), 't', 'and the tree does not');
set_limit($node, '256MB');

# The janitor may be collapsing a chunk just now. It must then give that back itself, before it retires.
sql($node, q{SELECT lipp_evict('large_k'), lipp_evict('small_k'), lipp_memory()});
wait_until($node, q{SELECT NOT EXISTS (SELECT FROM pg_stat_activity WHERE backend_type = 'lipp janitor')});
is(huge_bytes(), 0, 'an evicted tree leaves no huge page');
cmp_ok(supplied_bytes() - $base, '<', $MB, 'and its memory goes back');

sql($node, q{LOAD 'lipp'; ALTER SYSTEM SET lipp.huge_pages = off; SELECT pg_reload_conf()});
wait_until($node, q{SELECT current_setting('lipp.huge_pages') = 'off'});
sql($node, q{SELECT lipp_prewarm('large_k')});
leave_alone();
is(huge_bytes(), 0, 'lipp.huge_pages = off makes none');
$session->quit;

done_testing();
