# shellcheck shell=bash
# Finds, runs and reports the tests of each suite. Output goes under RUN_DIR/out/<suite>.

# shellcheck source=scripts/lib/cluster.sh
source "$(dirname "${BASH_SOURCE[0]}")/cluster.sh"
# shellcheck source=scripts/lib/jobs.sh
source "$(dirname "${BASH_SOURCE[0]}")/jobs.sh"

declare -A SUITE_FILES=(
	[tree]='t/tree/test_*.c' [regress]='sql/*.sql' [isolation]='specs/*.spec' [tap]='t/*/*.pl')
declare -A SUITE_DATABASES=([regress]=contrib_regression [isolation]=isolation_regression)
TREE_CFLAGS=(-std=gnu11 -O1 -g '-fsanitize=address,undefined' -fno-sanitize-recover=all -pthread
	-DTREE_ASSERTIONS)
PASSED=0
FAILED=()

# suite_files SUITE: prints its files, in the order in which `make installcheck` runs them.
suite_files() {
	(cd "$PROJECT_DIR" && compgen -G "${SUITE_FILES[$1]}") | LC_ALL=C sort
}

# test_name SUITE FILE: prints the name of the test, which for a TAP test begins with its subject.
test_name() {
	local name=${2%.*}
	[[ $1 == tap ]] && echo "${name#t/}" || echo "${name##*/}"
}

# record TEST STATUS NOTE
record() {
	local verdict=ok
	if (($2 == 0)); then
		PASSED=$((PASSED + 1))
	else
		verdict=FAILED
		FAILED+=("$1")
	fi
	printf '%-6s  %-44s %s\n' "$verdict" "$1" "$3"
}

# show head|tail LINES FILE
show() {
	[[ -s $3 ]] || return 0
	echo "    --- ${3#"$RUN_DIR"/out/} ($1)"
	"$1" -n "$2" "$3" | cut -c 1-300 | sed 's/^/    /'
}

# Records a program that prove ran, and shows why it failed.
prove_ended() {
	local test=$1 status=$2 seconds=$3 log=$4 checks file
	if ((status == 0)) && grep -q '\.\. skipped: ' "$log"; then
		printf '%-7s %-44s %s\n' skipped "$test" "$(sed -n 's/.*\.\. skipped: //p' "$log")"
		return
	fi
	checks=$(sed -n 's/^Files=1, Tests=\([0-9]*\),.*/\1/p' "$log")
	record "$test" "$status" "$seconds s, ${checks:-0} checks"
	# The soak's samples are a result too.
	[[ $test != */soak ]] || sed -n 's/^# /    /p' "$log"
	((status != 0)) || return 0
	stop_servers "${log%/*}"
	show tail 60 "$log"
	while IFS= read -r file; do
		show tail 15 "$file"
	done < <(find "${log%/*}" -path '*/log/*' -type f | sort)
}

# tree_compile SOURCE...: leaves the objects in the current directory.
tree_compile() {
	printf '%s\0' "$@" | xargs -0 -n 1 -P "$(nproc)" gcc "${TREE_CFLAGS[@]}" -I"$SOURCE_DIR/src" -c
}

run_tree() {
	local name file dir build=$WORK_DIR/tree shared=("$SOURCE_DIR"/src/tree/*.c)
	for file in "$SOURCE_DIR"/t/tree/*.c; do
		[[ ${file##*/} == test_* ]] || shared+=("$file")
	done
	mkdir "$build"
	(cd "$build" && tree_compile "${shared[@]}") || say "The tree or its test support does not build."
	for name; do
		dir=$RUN_DIR/out/tree/$name
		as_server mkdir -p "$dir"
		if gcc "${TREE_CFLAGS[@]}" -I"$SOURCE_DIR/src" -o "$build/$name" \
			"$SOURCE_DIR/t/tree/$name.c" "$build"/*.o -lm; then
			job_start "prove_ended tree/$name" "$dir/prove.log" "${AS_SERVER[@]}" \
				prove --failures --comments --exec '' "$build/$name"
		else
			record "tree/$name" 1 "does not build"
		fi
	done
}

# Prints the directory of PostgreSQL's own test programs and Perl modules.
test_tools() {
	echo "$PG_ROOT$("$PG_CONFIG" --pkglibdir)/pgxs/src/test"
}

# releases_export DIR: gives a copy of the project the sources of each release that the checkout has.
releases_export() {
	local version commit archive
	[[ -e $PROJECT_DIR/.git ]] || return 0
	command -v git >/dev/null || need_packages git || return 0
	while read -r version commit; do
		archive=$1/t/upgrade/lipp-$version.tar
		git -c safe.directory="$PROJECT_DIR" -C "$PROJECT_DIR" archive --output="$archive" \
			"$commit" 2>/dev/null || rm -f "$archive"
	done <"$PROJECT_DIR/t/upgrade/releases"
}

run_tap() {
	local name dir tools
	tools=$(test_tools)
	releases_export "$SOURCE_DIR"
	for name; do
		dir=$RUN_DIR/out/tap/$name
		as_server mkdir -p "$dir/tmp_check"
		# PostgreSQL 15 reads TESTDIR, and later versions the two beside it.
		job_start "prove_ended tap/$name" "$dir/prove.log" "${AS_SERVER[@]}" \
			env -C "$SOURCE_DIR" TESTDIR="$dir" TESTDATADIR="$dir/tmp_check" \
			TESTLOGDIR="$dir/tmp_check/log" PG_TEST_PORT_DIR="$RUN_DIR/ports" \
			PG_REGRESS="$tools/regress/pg_regress" PG_CONFIG="$PG_CONFIG" \
			LIPP_RELEASE_BUILDS="$RUN_DIR/releases" prove --failures -I "$tools/perl" -I t/lib -I . "t/$name.pl"
	done
}

# run_expected SUITE PROGRAM NAME...: runs tests whose output is compared with expected/.
run_expected() {
	local suite=$1 program=$2 dir=$RUN_DIR/out/$1 name
	shift 2
	as_server mkdir -p "$dir"
	mkdir -p "$SOURCE_DIR/expected"
	# A missing file would end the whole run; an empty one fails only the new test.
	for name; do
		touch "$SOURCE_DIR/expected/$name.out"
	done
	job_start "expected_ended $suite $(IFS=, && echo "$*")" "$dir/run.log" "${AS_SERVER[@]}" \
		env -C "$SOURCE_DIR" "$(test_tools)/$program" --bindir="$PG_BIN" --inputdir=. \
		--outputdir="$dir" --dbname="${SUITE_DATABASES[$suite]}" --load-extension=lipp "$@"
	jobs_finish
}

expected_ended() {
	local suite=$1 status=$3 log=$5 failures=${#FAILED[@]} name names line
	cp "$CLUSTER_LOG" "${log%/*}/server.log"
	IFS=, read -ra names <<<"$2"
	for name in "${names[@]}"; do
		# pg_regress prints "test NAME ... ok" up to version 15, and TAP since.
		if line=$(grep -E "^(test $name +\.\.\. ok|ok [0-9]+ +- $name) " "$log"); then
			record "$suite/$name" 0 "$(grep -Eo '[0-9]+ ms' <<<"$line")"
		else
			record "$suite/$name" 1 ""
		fi
	done
	((status != 0)) || return 0
	((${#FAILED[@]} > failures)) || record "$suite" "$status" "ended with status $status"
	show head 200 "${log%/*}/regression.diffs"
	[[ -s ${log%/*}/regression.diffs ]] || show tail 20 "$log"
	show tail 15 "${log%/*}/server.log"
}

run_regress() {
	run_expected regress regress/pg_regress "$@"
}

run_isolation() {
	run_expected isolation isolation/pg_isolation_regress "$@"
}

# results_save DIR: copies the output and logs, without the clusters' data.
results_save() {
	mkdir -p "$1"
	tar -C "$RUN_DIR/out" -c --exclude={'t_*_data','tmp_test_*'} . | tar -C "$1" -x --no-same-owner
}
