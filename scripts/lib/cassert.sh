# shellcheck shell=bash
# A server with assertions, built once from Debian's source package.

# shellcheck source=scripts/lib/postgres.sh
source "$(dirname "${BASH_SOURCE[0]}")/postgres.sh"

CASSERT_PACKAGE=postgresql-15
CASSERT_RELEASE=bookworm

# Points PG_CONFIG at that server.
cassert_select() {
	work_dir_create
	cached cassert cassert_build
	PG_CONFIG=$CACHED/bin/pg_config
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
	quietly dpkg-source --extract "$1"/*.dsc "$1/source"
}

# cassert_build PREFIX
cassert_build() {
	local source=$WORK_DIR/cassert/source
	need_packages gcc make libc6-dev dpkg-dev bzip2 bison flex zlib1g-dev libipc-run-perl \
		libicu-dev pkg-config ||
		die "could not install what builds PostgreSQL"
	say "Building PostgreSQL with assertions in $1; this takes a few minutes, once"
	cassert_fetch "$WORK_DIR/cassert"
	quietly env -C "$source" ./configure --prefix="$1" --enable-cassert --enable-tap-tests \
		--enable-debug --with-icu --without-readline CFLAGS=-O1
	quietly nice make -C "$source" -s -j "$(nproc)" world-bin
	quietly make -C "$source" -s install-world-bin
}
