# The SQL in the README and the manual runs as written.
use strict;
use warnings;
use LippTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('main');
sql($node, 'CREATE DATABASE reader');

sub output_of
{
	my ($page) = @_;
	my @examples = slurp_file($page) =~ /^```sql\n(.*?)^```/gms;
	my (undef, $output, $errors) = $node->psql('reader', join '', @examples);
	ok(@examples, "$page has examples");
	is($errors, '', 'they run without complaint');
	return $output;
}

my $output = output_of('README.md');
like($output, qr/^Index Scan using readings_id on readings$/m, 'the planner picks lipp unaided');
like($output, qr/^4242\|6$/m, 'the row is found');
like($output, qr/^t\|100000\|\d+\|\d$/m, 'in a resident tree');

like(output_of('docs/operations.md'), qr/^readings_id\|readings\|t\|100000\|/m, 'the view lists the index');
like(output_of('docs/questions.md'), qr/^readings_id\|resident$/m, 'and its state');
output_of('docs/monitoring.md');
output_of('docs/types.md');
like(output_of('docs/converting.md'), qr/^Index Scan using customers_email_lipp on customers$/m,
	'a converted index takes over');
like(output_of('docs/joins.md'), qr/^Custom Scan \(LippJoin\)\n.*Left\n.*Index Scan using parcels_id/m, 'the planner picks the join');
output_of('docs/reference.md');
wait_until($node, q{SELECT limit_bytes = pg_size_bytes('8GB') FROM lipp_memory()});

done_testing();
