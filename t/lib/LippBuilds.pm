# Other builds of lipp, and servers in which one build can take the place of another:
#
#	my $released = released_build('1.0') // plan skip_all => 'the checkout has no history';
#	my $node = start_node_with($released, 'main');
#	install_build($node, current_build());
package LippBuilds;

use strict;
use warnings;
use Exporter 'import';
use Fcntl ':flock';
use File::Basename;
use File::Copy;
use File::Path 'make_path';
use LippTest;
use PostgreSQL::Test::Utils;

our @EXPORT = qw(releases current_build released_build changed_build start_node_with install_build);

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

# The lines of t/upgrade/releases, each a version and its commit.
sub release_table
{
	return map { [split] } split /\n/, slurp_file('t/upgrade/releases');
}

# The released versions, oldest first.
sub releases
{
	return map { $_->[0] } release_table();
}

# scripts/test, whose copy of the project has no history, brings an archive of each release.
sub unpack_release
{
	my ($version, $source) = @_;
	my ($release) = grep { $_->[0] eq $version } release_table() or die "$version is not a release";
	my $archive = "t/upgrade/lipp-$version.tar";
	if (!-e $archive)
	{
		$archive = "$source/lipp.tar";
		return 0 if system_log('git', 'archive', "--output=$archive", $release->[1]) != 0;
	}
	system_or_bail('tar', '-C', $source, '-xf', $archive);
	return 1;
}

# A release, or undef without history. The first test of a run to ask for it builds it for all.
sub released_build
{
	my ($version) = @_;
	my $source = ($ENV{LIPP_RELEASE_BUILDS} // "$PostgreSQL::Test::Utils::tmp_check/releases") . "/$version";
	make_path($source);
	open my $lock, '>', "$source.lock" or die "could not open $source.lock: $!";
	flock $lock, LOCK_EX or die "could not lock $source.lock: $!";
	return build_in($source, $source) if -e "$source/lipp.so";
	return unless unpack_release($version, $source);
	return compile($source, '-j2', 'COPT=-O0 -g0 -U_FORTIFY_SOURCE');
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
