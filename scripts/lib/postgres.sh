# shellcheck shell=bash
# Finds a PostgreSQL with headers to build for, and leaves the installed one as it is.

# shellcheck source=scripts/lib/packages.sh
source "$(dirname "${BASH_SOURCE[0]}")/packages.sh"

# Prints the major version of the newest installed server that lipp builds for, if there is one.
installed_major() {
	local major
	for major in 18 17 16 15; do
		if [[ -x /usr/lib/postgresql/$major/bin/postgres ]]; then
			echo "$major"
			return
		fi
	done
}

offered_major() {
	{ apt-cache depends postgresql 2>/dev/null || true; } |
		sed -n 's/.*Depends: postgresql-\([0-9]*\)$/\1/p'
}

postgres_major() {
	local major
	major=$(installed_major)
	[[ -n $major ]] || major=$(offered_major)
	[[ -n $major ]] || { apt_refresh && major=$(offered_major); }
	echo "$major"
}

# postgres_version MAJOR: prints the installed server's version while apt offers its headers, and
# otherwise the newest version on offer.
postgres_version() {
	local offered installed
	offered=$(apt-cache madison "postgresql-server-dev-$1" | awk '/ Packages$/ { print $3 }')
	installed=$(installed_version "postgresql-$1")
	grep -Fxm 1 -e "$installed" <<<"$offered" || sed -n 1p <<<"$offered"
}

# postgres_unpack MAJOR DIR: unpacks the server, its clients and its headers. Installing the headers
# would upgrade, and so restart, a server that is a minor release behind.
postgres_unpack() {
	local version package libraries debs=$WORK_DIR/debs
	apt_refresh
	version=$(postgres_version "$1")
	[[ -n $version ]] || die "apt offers no headers of PostgreSQL $1: set PG_CONFIG"
	say "Unpacking PostgreSQL $version in $2; an installed server stays as it is"
	mkdir -p "$debs" "$2"
	quietly env -C "$debs" apt-get download postgresql{,-client,-server-dev}-"$1=$version" ||
		die "could not download PostgreSQL $version"
	for package in "$debs"/*.deb; do
		dpkg-deb --extract "$package" "$2"
	done
	mapfile -t libraries < <(dpkg-deb --field "$debs/postgresql-$1"_*.deb Depends | needed_libraries
		dpkg-deb --field "$debs/postgresql-client-$1"_*.deb Depends | needed_libraries)
	need_packages "${libraries[@]}" || die "could not install the libraries that PostgreSQL needs"
}

# Of a Depends field, prints what the programs load when they run.
needed_libraries() {
	tr , '\n' | awk '$1 ~ /^(lib|zlib|tzdata)/ { print $1 }'
}

# Sets PG_CONFIG to Debian's PostgreSQL: the installed one if it has its headers, or a private copy.
debian_postgres_select() {
	local major root='' installed
	command -v apt-get >/dev/null || die "this is not Debian: set PG_CONFIG to a pg_config"
	major=$(postgres_major)
	((${major:-0} >= 15)) || die "apt offers no PostgreSQL 15 or later: set PG_CONFIG"
	installed=$(installed_version "postgresql-$major")
	if [[ -z $installed || -z $(installed_version "postgresql-server-dev-$major") ]]; then
		work_dir_create
		cached "postgresql-${installed:-$major}" postgres_unpack "$major"
		root=$CACHED
	fi
	PG_CONFIG=$root/usr/lib/postgresql/$major/bin/pg_config
}

# Sets PG_CONFIG, unless the user has, and installs what builds extensions.
need_postgres() {
	[[ -n ${PG_CONFIG:-} ]] || debian_postgres_select
	need_packages gcc make libc6-dev || die "could not install the build tools"
	command -v "$PG_CONFIG" >/dev/null || die "PG_CONFIG is '$PG_CONFIG', which is not a program"
	PG_CONFIG=$(realpath -s "$(command -v "$PG_CONFIG")")
}
