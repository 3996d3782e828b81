# Runs statements through lipp and without it, and dies if the outcomes differ. A sequential scan
# judges a query, and the twin table judges a write. Keeps a tally of what was reached.
package Generator::Judge;

use strict;
use warnings;
use LippTest;

# A session begins with these, under which every plan is a sequential scan.
our @SETTINGS = map { "SET $_" } 'enable_indexscan = off', 'enable_indexonlyscan = off', 'enable_bitmapscan = off',
  'max_parallel_workers_per_gather = 0', 'jit = off', 'plan_cache_mode = force_generic_plan',
  'client_min_messages = error';

my @SCANS = map { [ map { "SET LOCAL enable_$_" } 'seqscan = off', @$_ ] } (
	[ 'indexscan = on', 'sort = off' ],
	([ 'indexscan = on', 'sort = off', 'indexonlyscan = on' ]) x 2,
	['bitmapscan = on']);

# `tally` counts each feature's checks.
sub new
{
	my ($class, $session, $tally) = @_;
	return bless { session => $session, tally => $tally }, $class;
}

sub reached
{
	my ($self, @features) = @_;
	$self->{tally}{$_}++ for @features;
	return;
}

# The kinds of lipp scan in a plan. There are none unless the index does some of the work, with a
# condition or by its order. The planner answers some queries without it, such as `k = NULL`.
sub scans_in
{
	my ($plan, $query) = @_;
	my $gives_order = $query->{is_ordered} && $plan =~ /WindowAgg|Limit/ && $plan !~ /Sort$/m;
	return if $plan =~ /Seq Scan on sample/ || !($gives_order || $plan =~ /Index Cond:/);
	my @scans = $plan =~ /((?:Bitmap )?Index(?: Only)? Scan(?: Backward)?) (?:using|on) sample_/g;
	return @scans, @scans && $gives_order ? 'an order without a sort' : ();
}

sub difference
{
	my ($wanted, $found) = @_;
	my %surplus;
	$surplus{$_}++ for @$found;
	$surplus{$_}-- for @$wanted;
	my @rows = grep { $surplus{$_} } sort keys %surplus;
	splice @rows, 8 if @rows > 8;
	return join '', map { ($surplus{$_} > 0 ? 'extra' : 'missing') . ": $_\n" } @rows;
}

# `features` are those of the query's surroundings. They and its own count only if lipp served it.
sub check_query
{
	my ($self, $query, @features) = @_;
	my ($text, @before, @after) = $query->{text};
	if (my @arguments = @{ $query->{arguments} })
	{
		@before = 'PREPARE query (' . join(', ', map { /.*::(.*)/ } @arguments) . ") AS $text";
		@after = 'DEALLOCATE query';
		$text = 'EXECUTE query (' . join(', ', @arguments) . ')';
	}
	my ($wanted, $plan, $found) = $self->{session}->run(
		@before, $text, @after, @{ pick(@SCANS) }, @before, "EXPLAIN (COSTS OFF) $text", $text, @after);
	$plan = join "\n", @$plan;
	my $difference = difference($wanted, $found);
	die sprintf "lipp gives %d rows, and a sequential scan %d:\n%s%s\n", scalar @$found, scalar @$wanted, $difference, $plan
	  if $difference;

	my @scans = scans_in($plan, $query);
	$self->reached('queries');
	$self->reached('queries through lipp', @$found ? 'queries with rows' : (), @scans, @features, @{ $query->{features} })
	  if @scans;
	return;
}

# The batched join must give the rows of a sequential scan and of a plan without it, in the outer order.
sub check_join
{
	my ($self, $query, @features) = @_;
	my $text = $query->{text};

	# The server's merge join of timestamp with timestamptz loses rows where the clocks skip an hour, so it cannot judge.
	my ($wanted, $plan, $found, $without) = $self->{session}->run(
		'SET LOCAL enable_mergejoin = off', $text, (map { "SET LOCAL enable_$_" } 'indexscan = on', 'indexonlyscan = on', map { "$_ = off" } qw(seqscan hashjoin mergejoin memoize)),
		"EXPLAIN (COSTS OFF) $text", $text, 'SET LOCAL lipp.enable_join = off', $text);
	$plan = join "\n", @$plan;
	my $difference = difference($wanted, $found) || difference($without, $found);
	die "the join's rows differ:\n$difference$plan\n" if $difference;

	$self->reached('joins');
	return unless $plan =~ /^Custom Scan \(LippJoin\)/;
	my @numbers = map { /^(\d+)/ } @$found;
	die "the join has lost the outer order:\n$plan\n" if $plan !~ /HashAggregate|Unique/ && grep { $numbers[ $_ - 1 ] > $numbers[$_] } 1 .. $#numbers;
	$self->reached('batched joins', @{ $query->{features} }, map { "a batched join with $_" } @features, $plan =~ /(Index Only Scan)/);
	return;
}

# `make` returns the statements for a table's name. Both tables must give the same SQLSTATE and
# count, and hold the same rows afterwards. Returns that SQLSTATE. Options:
#   may_fail     a pattern for the SQLSTATEs that both may give
#   may_refuse   a pattern for those that lipp alone may give; the twin is then left as it is
sub check_change
{
	my ($self, $make, %options) = @_;
	my $session = $self->{session};
	my $found = $session->attempt(@{ pick(@SCANS) }, $make->('sample'));
	my $sqlstate = $found->{sqlstate};
	if (!$options{may_refuse} || $sqlstate !~ $options{may_refuse})
	{
		my $wanted = $session->attempt($make->('twin'));
		my @outcomes = map { "SQLSTATE $_->{sqlstate} and $_->{count} rows\n$_->{output}" } $found, $wanted;
		die "lipp gives $outcomes[0]but the twin gives $outcomes[1]"
		  if $sqlstate ne $wanted->{sqlstate} || $found->{count} != $wanted->{count};
		die "both tables give $outcomes[0]" if $sqlstate ne '00000' && $sqlstate !~ ($options{may_fail} // qr/^$/);
	}
	my @digests = $session->run(map { "SELECT count(*), sum(hashtext(t::text)) FROM $_ t" } qw(sample twin));
	die "the table and its twin hold different rows\n" if $digests[0][0] ne $digests[1][0];
	return $sqlstate;
}

1;
