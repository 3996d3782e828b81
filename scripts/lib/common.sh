# shellcheck shell=bash
# Messages, option checks, and the temporary directory of a run with its cleanup.

[[ -z ${PROJECT_DIR_KNOWN:-} ]] || return 0
PROJECT_DIR_KNOWN=yes

PROJECT_DIR=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
EXIT_ACTIONS=()

say() {
	printf '%s\n' "$*" >&2
}

die() {
	say "${0##*/}: error: $*"
	exit 1
}

usage_error() {
	say "${0##*/}: $*"
	say "Try '$0 --help'."
	exit 2
}

# require_number OPTION VALUE MINIMUM
require_number() {
	if [[ ! $2 =~ ^(0|[1-9][0-9]{0,17})$ ]] || (($2 < $3)); then
		usage_error "$1 needs a whole number of at least $3, not '$2'"
	fi
}

# quietly COMMAND...: shows the end of the command's output, and only if it fails.
quietly() {
	local output
	if ! output=$("$@" 2>&1 </dev/null); then
		tail -n 60 <<<"$output" >&2
		return 1
	fi
}

# Prints the directory of what is slow to make and kept between runs.
cache_dir() {
	local dir=${XDG_CACHE_HOME:-$HOME/.cache}/lipp
	((EUID != 0)) || dir=/var/cache/lipp
	dir=${LIPP_CACHE:-$dir}
	mkdir -p "$dir" && realpath "$dir"
}

# at_exit COMMAND...: runs the command when the script ends or is signalled, last added first.
at_exit() {
	# A subshell must not clean up for the script that goes on.
	((BASHPID == ${EXIT_OWNER:-0})) || EXIT_ACTIONS=() EXIT_OWNER=$BASHPID
	EXIT_ACTIONS=("$(printf '%q ' "$@")" "${EXIT_ACTIONS[@]}")
	trap run_exit_actions EXIT
	trap 'exit 129' HUP
	trap 'exit 130' INT
	trap 'exit 141' PIPE
	trap 'exit 143' TERM
}

run_exit_actions() {
	local action
	trap '' HUP INT PIPE TERM
	for action in "${EXIT_ACTIONS[@]}"; do
		eval "$action" || true
	done
}

# Leaves the temporary directory and the cluster in place when the script ends.
cancel_cleanup() {
	EXIT_ACTIONS=()
}

# Sets WORK_DIR to this run's own directory, which is removed at exit. Repeated calls do nothing.
work_dir_create() {
	[[ -z ${WORK_DIR_CREATED:-} ]] || return 0
	WORK_DIR_CREATED=yes
	# The server's user must be able to read what is put there.
	umask 022
	WORK_DIR=$(mktemp -d -t lipp.XXXXXX)
	WORK_DIR=$(realpath "$WORK_DIR")
	at_exit rm -rf --one-file-system "$WORK_DIR"
	chmod 755 "$WORK_DIR"
}

# copy_sources DIR: copies the project, with uncommitted changes and without build products.
copy_sources() {
	mkdir -p "$1"
	# tar's status 1 only says that a file was saved while it was being read.
	{
		tar -C "$PROJECT_DIR" -c --mode=a+rX --warning=no-file-changed \
			--exclude=./{.git,build,results,output_iso,tmp_check,log} \
			--exclude={'*.o','*.so',__pycache__} . || (($? == 1))
	} | tar -C "$1" -x --no-same-owner
}

# cached NAME COMMAND...: sets CACHED to the cache's directory NAME, which the command, given that
# directory as its last argument, fills the first time. Concurrent runs wait for each other.
cached() {
	local name=$1 dir lock
	shift
	dir=$(cache_dir)/$name
	exec {lock}>"$dir.lock"
	if ! flock --nonblock "$lock"; then
		say "Waiting for another run to make $dir"
		flock "$lock"
	fi
	if [[ ! -e $dir.complete || ! -d $dir ]]; then
		rm -rf --one-file-system "$dir" "$dir.complete"
		"$@" "$dir"
		touch "$dir.complete"
	fi
	exec {lock}>&-
	# shellcheck disable=SC2034 # the caller's result
	CACHED=$dir
}
