# shellcheck shell=bash
# Builds the extension and installs it in a private copy of PostgreSQL.

# shellcheck source=scripts/lib/postgres.sh
source "$(dirname "${BASH_SOURCE[0]}")/postgres.sh"

# What a script adds to the command line of make, such as PAUSE_POINTS=1.
MAKE_VARIABLES=()

# Sets SOURCE_DIR to a copy of the project that the server's user can read, and in which building
# disturbs neither the checkout nor another run. Repeated calls do nothing.
sources_stage() {
	work_dir_create
	SOURCE_DIR=$WORK_DIR/source
	[[ -d $SOURCE_DIR ]] || copy_sources "$SOURCE_DIR"
}

# Copies PostgreSQL under WORK_DIR and puts its programs first on PATH. They find their libraries
# and extensions relative to themselves, so the copy keeps the original's layout.
postgres_copy() {
	local option dir
	work_dir_create
	PG_ROOT=$WORK_DIR/pg
	for option in --bindir --pkglibdir --sharedir; do
		dir=$("$PG_CONFIG" "$option")
		mkdir -p "$PG_ROOT$dir"
		# Links are followed: they lead out of the copy, where `make install` must not write.
		tar -C "$dir" -ch --ignore-failed-read --exclude={./bitcode,./man,'lipp*'} . |
			tar -C "$PG_ROOT$dir" -x --no-same-owner
	done
	PG_BIN=$PG_ROOT$("$PG_CONFIG" --bindir)
	[[ $("$PG_BIN/pg_config" --sharedir) == "$PG_ROOT"/* ]] ||
		die "a copy of this PostgreSQL would use the original's files: set another PG_CONFIG"
	PATH=$PG_BIN:$PATH
}

# Installs missing packages, then lipp in a private PostgreSQL, whose programs are in PG_BIN and
# on PATH. The compiler's warnings are shown; COPT in the environment adds to its flags.
extension_install() {
	need_postgres
	sources_stage
	postgres_copy
	say "Building lipp for $("$PG_CONFIG" --version)"
	make -C "$SOURCE_DIR" -s -j "$(nproc)" install PG_CONFIG="$PG_CONFIG" DESTDIR="$PG_ROOT" \
		"${MAKE_VARIABLES[@]}" >&2 || die "the extension does not build"
}
