# shellcheck shell=bash
# A throwaway cluster on a private socket. Sourcing this file brings in all that a script needs:
#
#	source scripts/lib/cluster.sh
#	extension_install
#	cluster_create "shared_buffers = 1GB"
#	cluster_start
#	psql -c 'CREATE EXTENSION lipp'
#
# The cluster is stopped and removed when the script ends.

# shellcheck source=scripts/lib/install.sh
source "$(dirname "${BASH_SOURCE[0]}")/install.sh"

# Sets RUN_DIR, the one directory that servers may write, and AS_SERVER, the prefix that runs a
# command there as their user. PostgreSQL refuses root; nobody cannot harm an installed cluster.
run_dir_create() {
	work_dir_create
	RUN_DIR=$WORK_DIR/run
	[[ ! -d $RUN_DIR ]] || return 0
	mkdir -m 700 "$RUN_DIR"
	AS_SERVER=(env -C "$RUN_DIR" HOME="$RUN_DIR" TMPDIR="$RUN_DIR" LC_ALL=C.UTF-8 LANG=C.UTF-8)
	if ((EUID == 0)); then
		chown nobody: "$RUN_DIR"
		AS_SERVER=(setpriv --reuid=nobody --regid="$(id -g nobody)" --clear-groups
			"${AS_SERVER[@]}" USER=nobody LOGNAME=nobody)
	fi
	as_server true || die "the server's user cannot enter $RUN_DIR: set TMPDIR to a public place"
	# Settings meant for the user's own server must not send a client there.
	unset PGHOST PGHOSTADDR PGPORT PGUSER PGDATABASE PGSERVICE PGOPTIONS PGDATA
	at_exit stop_servers "$RUN_DIR"
}

as_server() {
	"${AS_SERVER[@]}" "$@"
}

# stop_servers DIR: stops every server under DIR, those that an interrupted test left behind included.
stop_servers() {
	local file pid
	while IFS= read -r file; do
		read -r pid <"$file" || continue
		# The file of a killed server remains, and its number may be another process's by now.
		[[ $(as_server readlink "/proc/$pid/cwd") == "${file%/*}" ]] || continue
		as_server pg_ctl stop --silent -D "${file%/*}" -m immediate || true
	done < <(find "$1" -name postmaster.pid)
}

# cluster_create [SETTING...]: each setting is a line of postgresql.conf. Sets CLUSTER_DATA and
# CLUSTER_LOG, and exports PGHOST, PGPORT, PGUSER and PGDATABASE for clients.
cluster_create() {
	run_dir_create
	CLUSTER_DATA=$RUN_DIR/data
	CLUSTER_LOG=$RUN_DIR/server.log
	quietly as_server initdb -D "$CLUSTER_DATA" --username=postgres --auth=trust --no-sync \
		--encoding=UTF8 --locale=C || die "initdb failed"
	printf '%s\n' "listen_addresses = ''" "unix_socket_directories = '$RUN_DIR'" "port = 5432" "$@" |
		as_server tee -a "$CLUSTER_DATA/postgresql.conf" >/dev/null
	export PGHOST=$RUN_DIR PGPORT=5432 PGUSER=postgres PGDATABASE=postgres
}

# cluster_command ARGUMENT...: prints the shell command that runs pg_ctl on the cluster, for a
# child process or the user to run; for example `cluster_command restart`.
cluster_command() {
	printf '%q ' "${AS_SERVER[@]}" "$PG_BIN/pg_ctl" --silent --timeout=600 \
		-D "$CLUSTER_DATA" -l "$CLUSTER_LOG" "$@"
}

cluster_control() {
	if ! eval "$(cluster_command "$@")" </dev/null; then
		tail -n 20 "$CLUSTER_LOG" >&2
		die "could not $1 the cluster"
	fi
}

cluster_start() {
	cluster_control start
}

cluster_stop() {
	cluster_control stop -m fast
}

cluster_restart() {
	cluster_control restart -m fast
}
