# shellcheck shell=bash
# Debian roots made by debootstrap, and commands run inside them. All of it needs root.

# shellcheck source=scripts/lib/postgres.sh
source "$(dirname "${BASH_SOURCE[0]}")/postgres.sh"

# rerun_as_root ARGUMENT...: starts the script again through sudo, unless this is root already.
rerun_as_root() {
	((EUID != 0)) || return 0
	command -v sudo >/dev/null || die "this needs root or sudo"
	say "Making and entering a Debian root needs root: using sudo"
	exec sudo --preserve-env=LIPP_CACHE,LIPP_SEED,LIPP_CRASH_ROUNDS "$0" "$@"
}

# isolated COMMAND...: its mounts are seen by no one else, and its processes end with it.
isolated() {
	local status=0
	at_exit isolated_stop
	env --default-signal unshare --mount --ipc --pid --kill-child --mount-proc "$@" &
	ISOLATED_PID=$!
	wait "$ISOLATED_PID" || status=$?
	ISOLATED_PID=''
	return "$status"
}

isolated_stop() {
	[[ -n ${ISOLATED_PID:-} ]] || return 0
	kill -KILL "$ISOLATED_PID"
	wait "$ISOLATED_PID" 2>/dev/null
}

# root_run ROOT COMMAND...: inside, /mnt is WORK_DIR/mnt, and the command starts there.
root_run() {
	mkdir -p "$WORK_DIR/mnt" "$WORK_DIR/tmp"
	chmod 1777 "$WORK_DIR/tmp"
	isolated "$PROJECT_DIR/scripts/lib/enter-root" "$WORK_DIR" "$@"
}

# root_bootstrap RELEASE DIR
root_bootstrap() {
	local mirror
	need_packages debootstrap || die "could not install debootstrap"
	mirror=$(debian_mirror)
	say "Making a Debian $1 root in $2; this takes a minute, once"
	if ! isolated nice debootstrap --variant=minbase "$1" "$2" "$mirror" &>"$WORK_DIR/log"; then
		tail "$WORK_DIR/log" >&2
		die "debootstrap failed"
	fi
	# What apt needs to reach the mirror from this machine, it needs in the root too.
	(umask 077 && apt-config dump Acquire::Check-{Date,Valid-Until} Acquire::http{,s}::Proxy \
		>"$2/etc/apt/apt.conf.d/90host")
	printf '#!/bin/sh\nexit 101\n' | install /dev/stdin "$2/usr/sbin/policy-rc.d"
}

# root_minimal RELEASE: sets CACHED to a root with Debian's base system alone.
root_minimal() {
	work_dir_create
	cached "$1-minimal" root_bootstrap "$1"
}

# root_with_postgres RELEASE: sets CACHED to a root with that release's server and a compiler.
root_with_postgres() {
	work_dir_create
	cached "$1" root_provision "$1"
}

root_provision() {
	root_minimal "$1"
	cp -a --reflink=auto "$CACHED" "$2"
	copy_sources "$WORK_DIR/mnt/lipp"
	# shellcheck disable=SC2016 # expanded in the root
	root_run "$2" nice bash -euc 'source lipp/scripts/lib/postgres.sh
		major=$(postgres_major)
		need_packages "postgresql-$major" "postgresql-server-dev-$major" gcc make libc6-dev \
			perl libipc-run-perl
		apt-get clean' || die "could not install PostgreSQL in $2"
}
