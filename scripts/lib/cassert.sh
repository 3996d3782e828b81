# shellcheck shell=bash
# A server with assertions, built once from Debian's source package.

# shellcheck source=scripts/lib/postgres.sh
source "$(dirname "${BASH_SOURCE[0]}")/postgres.sh"

# For each major version, the release of Debian that has its source, and its name in the cache.
declare -A CASSERT_RELEASES=([15]=bookworm [18]=forky)
declare -A CASSERT_CACHES=([15]=cassert [18]=cassert-18)

# cassert_select MAJOR: points PG_CONFIG at that server.
cassert_select() {
	CASSERT_PACKAGE=postgresql-$1
	CASSERT_RELEASE=${CASSERT_RELEASES[$1]}
	work_dir_create
	cached "${CASSERT_CACHES[$1]}" cassert_build
	PG_CONFIG=$CACHED/bin/pg_config
	[[ $("$PG_CONFIG" --pkglibdir) == "$CACHED"/* ]] ||
		die "an earlier script built $CACHED, and put its modules among the installed server's." \
			"Remove it; 'dpkg --verify $CASSERT_PACKAGE' lists the files that were overwritten."
}

# cassert_fetch DIR: unpacks the source in DIR/source. Private lists leave apt's own as they are.
cassert_fetch() {
	local mirror apt=(env -C "$1" apt-get -o Dir::Etc::SourceList="$1/sources.list"
		-o Dir::Etc::SourceParts=- -o Dir::State::Lists="$1/lists" -o Dir::Cache="$1/cache")
	mirror=$(debian_mirror)
	mkdir -p "$1/lists/partial" "$1/cache"
	echo "deb-src [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg]" \
		"$mirror $CASSERT_RELEASE main" >"$1/sources.list"
	quietly "${apt[@]}" update
	quietly "${apt[@]}" source --download-only "$CASSERT_PACKAGE/$CASSERT_RELEASE"
	# Debian's patches put the modules in the installed server's directory, whatever the prefix.
	quietly dpkg-source --skip-patches --extract "$1"/*.dsc "$1/source"
}

# cassert_build PREFIX
cassert_build() {
	local source=$WORK_DIR/cassert/source staged=$WORK_DIR/cassert/staged
	need_packages gcc make libc6-dev dpkg-dev bzip2 bison flex zlib1g-dev libipc-run-perl \
		libicu-dev pkg-config ||
		die "could not install what builds PostgreSQL"
	say "Building PostgreSQL with assertions in $1; this takes a few minutes, once"
	cassert_fetch "$WORK_DIR/cassert"
	quietly env -C "$source" ./configure --prefix="$1" --enable-cassert --enable-tap-tests \
		--enable-debug --with-icu --without-readline CFLAGS=-O1
	quietly nice make -C "$source" -s -j "$(nproc)" world-bin
	# Staged, so that nothing can land outside the prefix.
	quietly make -C "$source" -s install-world-bin DESTDIR="$staged"
	mv "$staged$1" "$1"
	[[ -z $(find "$staged" ! -type d) ]] || die "PostgreSQL wants to install files outside $1"
}
