# shellcheck shell=bash
# What scripts/check-packages does inside a throwaway root. These steps install system-wide.

# shellcheck source=scripts/lib/cluster.sh
source "$(dirname "${BASH_SOURCE[0]}")/cluster.sh"

make_and_install() {
	quietly make -C "$1" -j "$(nproc)"
	quietly make -C "$1" install
}

install_from_archive() {
	tar -C /usr/src -xzf /mnt/lipp-*.tar.gz
	make_and_install /usr/src/lipp-*
}

install_from_clone() {
	need_packages git
	git clone --quiet file:///mnt/lipp.git /usr/src/lipp
	make_and_install /usr/src/lipp
}

build_deb() {
	tar -C /usr/src -xzf /mnt/lipp-*.tar.gz
	cd /usr/src/lipp-* || return
	apt_refresh
	quietly env DEBIAN_FRONTEND=noninteractive apt-get build-dep -y --no-install-recommends ./
	quietly pg_buildext updatecontrol
	quietly dpkg-buildpackage --build=binary --no-sign
	cp ../postgresql-*-lipp_*.deb /mnt
}

install_deb() {
	apt_refresh
	quietly env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends /mnt/*.deb
}

# Starts a cluster whose packages dpkg takes for a minor release that is no longer on offer.
start_older_server() {
	need_packages "postgresql-$1"
	sed -Ei "/^Package: postgresql(-client)?-$1\$/,/^\$/ s/^Version: .*/Version: $1.0-1/" \
		/var/lib/dpkg/status
	pg_conftool "$1" main set listen_addresses ''
	pg_ctlcluster "$1" main start
	# From here on a package could restart the server, as on a real machine.
	rm /usr/sbin/policy-rc.d
}

server_state() {
	echo "$(installed_version "postgresql-$1"), process $(head -n 1 "/var/lib/postgresql/$1/main/postmaster.pid")"
}

install_beside_older_server() {
	local major before
	major=$(postgres_major)
	start_older_server "$major"
	before=$(server_state "$major")
	tar -C /usr/src -xzf /mnt/lipp-*.tar.gz
	cd /usr/src/lipp-* || return
	quietly scripts/demo --generated
	scripts/test basics upgrade
	scripts/install
	runuser -u postgres -- psql --no-psqlrc --command 'CREATE EXTENSION lipp'
	[[ $(server_state "$major") == "$before" ]] || die "the server was $before, and is $(server_state "$major")"
	say "The server is still $before"
}

run_example() {
	PG_BIN=/usr/lib/postgresql/$(postgres_major)/bin
	PATH=$PG_BIN:$PATH
	cluster_create "fsync = off"
	cluster_start
	psql --no-psqlrc --set ON_ERROR_STOP=on --pset pager=off --file /mnt/example.sql
}
