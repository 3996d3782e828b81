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

run_example() {
	PG_BIN=/usr/lib/postgresql/$(postgres_major)/bin
	PATH=$PG_BIN:$PATH
	cluster_create "fsync = off"
	cluster_start
	psql --no-psqlrc --set ON_ERROR_STOP=on --pset pager=off --file /mnt/example.sql
}
