# shellcheck shell=bash
# Background jobs with a time limit. Waiting for a job, unlike running a command in the
# foreground, lets the script answer a signal at once.

# shellcheck source=scripts/lib/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

declare -A JOB_ENDINGS=() JOB_LOGS=() JOB_STARTS=()
JOB_SLOTS=2
JOB_SECONDS=0

# job_start ENDING LOG COMMAND...: waits for a free slot, then starts the command with its output
# in LOG. Once it has ended, the words of ENDING are run with its status, seconds and LOG added.
job_start() {
	local ending=$1 log=$2
	shift 2
	while ((${#JOB_ENDINGS[@]} >= JOB_SLOTS)); do
		job_reap
	done
	((${#JOB_LOGS[@]})) || at_exit jobs_stop
	# timeout leads a process group of its own, and passes a signal on to all of it.
	timeout --verbose --kill-after=10 "$JOB_SECONDS" "$@" >"$log" 2>&1 </dev/null &
	JOB_ENDINGS[$!]=$ending
	JOB_LOGS[$!]=$log
	JOB_STARTS[$!]=$SECONDS
}

# Polls, since `wait -n` overlooks a job that ended before it was called.
job_reap() {
	local pid ending status=0
	while true; do
		for pid in "${!JOB_ENDINGS[@]}"; do
			kill -0 "$pid" 2>/dev/null || break 2
		done
		sleep 0.1
	done
	wait "$pid" || status=$?
	read -ra ending <<<"${JOB_ENDINGS[$pid]}"
	unset "JOB_ENDINGS[$pid]"
	"${ending[@]}" "$status" $((SECONDS - JOB_STARTS[$pid])) "${JOB_LOGS[$pid]}"
}

jobs_finish() {
	while ((${#JOB_ENDINGS[@]})); do
		job_reap
	done
}

jobs_stop() {
	((${#JOB_ENDINGS[@]})) || return 0
	kill "${!JOB_ENDINGS[@]}" 2>/dev/null || true
	wait "${!JOB_ENDINGS[@]}"
}
