# shellcheck shell=bash
# The versions of PostgreSQL that Debian 12 and 13 lack, as conda-forge builds them.

# shellcheck source=scripts/lib/postgres.sh
source "$(dirname "${BASH_SOURCE[0]}")/postgres.sh"

declare -A CONDA_VERSIONS=([16]=16.14 [18]=18.6)
CONDA_PREFIX_LENGTH=255

# conda_select MAJOR: points PG_CONFIG at that server.
conda_select() {
	local version=${CONDA_VERSIONS[$1]}
	work_dir_create
	cached "conda-$version" conda_install "$version"
	PG_CONFIG=$(conda_prefix "$CACHED")/bin/pg_config
}

# conda_prefix DIR: the programs have the length of their build's prefix compiled in, and a copy of
# them finds its own files only if they were installed in a prefix as long.
conda_prefix() {
	local LC_ALL=C
	printf '%s/%0*d\n' "$1" $((CONDA_PREFIX_LENGTH - ${#1} - 1)) 0
}

# conda_install VERSION DIR
conda_install() {
	local prefix
	prefix=$(conda_prefix "$2")
	command -v micromamba >/dev/null ||
		die "PostgreSQL $1 comes from conda-forge: install micromamba, or set PG_CONFIG instead"
	say "Installing PostgreSQL $1 from conda-forge in $2"
	quietly micromamba create --yes --root-prefix "$WORK_DIR/mamba" --prefix "$prefix" \
		--always-copy --override-channels --channel conda-forge "postgresql==$1" ||
		die "could not install PostgreSQL $1"
	# PGXS names the compilers that built the server, and a warning that gcc learnt in version 14.
	sed -i -e 's/^CC = .*/CC = gcc/' -e 's/^with_llvm\s*=.*/with_llvm = no/' \
		-e 's/ -Wmissing-variable-declarations//' "$prefix/lib/pgxs/src/Makefile.global"
	# Only the old C library of that build has this header.
	sed -i '/^#define HAVE_XLOCALE_H /d' "$prefix/include/server/pg_config.h"
	# The package leaves out the Perl modules of TAP tests.
	debian_postgres_select
	cp -r "$("$PG_CONFIG" --pkglibdir)/pgxs/src/test/perl" "$prefix/lib/pgxs/src/test"
}
