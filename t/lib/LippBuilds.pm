# Other builds of lipp, and servers in which one build can take the place of another:
#
#	my $released = released_build() // plan skip_all => 'the checkout has no history';
#	my $node = start_node_with($released, 'main');
#	install_build($node, current_build());
package LippBuilds;

use strict;
use warnings;
use Exporter 'import';
use File::Basename;
use File::Copy;
use File::Path 'make_path';
use LippTest;
use PostgreSQL::Test::Utils;

our @EXPORT = qw(current_build released_build changed_build start_node_with install_build);

sub directory
{
	my ($option, $pg_config) = @_;
	my ($path) = run_command([ $pg_config // 'pg_config', $option ]);
	return $path;
}

# A build is its library and the files of its extension.
sub build_in
{
	my ($libraries, $scripts) = @_;
	return { library => "$libraries/lipp.so", scripts => [ glob "$scripts/lipp.control $scripts/lipp--*.sql" ] };
}

sub compile
{
	my ($source, @variables) = @_;
	delete local @ENV{qw(MAKEFLAGS MAKELEVEL)};
	system_or_bail('make', '-s', '-C', $source, @variables);
	return build_in($source, $source);
}

sub current_build
{
	return build_in(directory('--pkglibdir'), directory('--sharedir') . '/extension');
}

# The last release, or undef without history. scripts/test, whose copy has none, brings the archive.
sub released_build
{
	my $source = PostgreSQL::Test::Utils::tempdir();
	my $archive = 't/released.tar';
	if (!-e $archive)
	{
		my ($commit) = slurp_file('t/released-commit') =~ /(\w+)/;
		$archive = "$source/released.tar";
		return if system_log('git', 'archive', "--output=$archive", $commit) != 0;
	}
	system_or_bail('tar', '-C', $source, '-xf', $archive);
	return compile($source, 'COPT=-O0 -g0 -U_FORTIFY_SOURCE');
}

# Today's sources in another directory, with `addition` at the end of one file.
sub changed_build
{
	my ($file, $addition) = @_;
	my $source = PostgreSQL::Test::Utils::tempdir();
	system_or_bail('cp', '-R', '--preserve=timestamps', 'Makefile', 'src', glob('lipp.control lipp--*.sql'), $source);
	append_to_file("$source/$file", $addition);
	utime undef, undef, "$source/$file";
	return compile($source);
}

# As a package does it: running processes keep the file that they have loaded.
sub replace_file
{
	my ($file, $directory) = @_;
	my $target = "$directory/" . basename($file);
	copy($file, "$target.new") && chmod(0755, "$target.new") && rename("$target.new", $target)
	  or die "could not install $target: $!";
	return;
}

sub install_under
{
	my ($prefix, $build) = @_;
	my $extensions = directory('--sharedir', "$prefix/bin/pg_config") . '/extension';
	unlink glob "$extensions/lipp*";
	replace_file($_, $extensions) for @{ $build->{scripts} };
	replace_file($build->{library}, directory('--pkglibdir', "$prefix/bin/pg_config"));
	return;
}

sub install_build
{
	my ($node, $build) = @_;
	return install_under($node->install_path, $build);
}

# Links to PostgreSQL's files. Programs look for theirs from where they really are, so are copied.
sub private_installation
{
	my $root = PostgreSQL::Test::Utils::tempdir();
	my $programs = directory('--bindir');
	for my $original ($programs, directory('--pkglibdir'), directory('--sharedir'))
	{
		make_path("$root$original");
		system_or_bail('cp', '-R', '--symbolic-link', '--no-preserve=mode', "$original/.", "$root$original");
	}
	replace_file("$programs/$_", "$root$programs") for qw(postgres pg_ctl pg_config);
	return dirname("$root$programs");
}

# start_node() in an installation of its own. A standby shares that of its primary.
sub start_node_with
{
	my ($build, $name, %options) = @_;
	my $prefix = private_installation();
	install_under($prefix, $build);
	return start_node($name, %options, install_path => $prefix);
}

1;
