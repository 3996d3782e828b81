# shellcheck shell=bash
# Real strings, and the locale that most servers compare them in. Nothing is installed.

# shellcheck source=scripts/lib/cities.sh
source "$(dirname "${BASH_SOURCE[0]}")/cities.sh"

WORD_LISTS=(wamerican-insane wngerman wfrench wspanish witalian)

# Lets servers that start from now on use the locale en_US.UTF-8.
need_en_us() {
	cached "locale-$(installed_version libc-bin)" en_us_compile
	export LOCPATH=$CACHED
}

# en_us_compile DIR
en_us_compile() {
	work_dir_create
	packages_unpack locales "$WORK_DIR/locales"
	mkdir -p "$1"
	quietly env I18NPATH="$WORK_DIR/locales/usr/share/i18n" \
		localedef -i en_US -f UTF-8 "$1/en_US.UTF-8" || die "could not compile the locale en_US"
}

# strings_write DIR: writes the files words, files and places, with a string on each line.
strings_write() {
	mkdir -p "$1"
	cached word-lists packages_unpack "${WORD_LISTS[@]}"
	find "$CACHED/usr/share/dict" -type f -exec cat {} + | printable_lines >"$1/words"
	{ find /usr -xdev 2>/dev/null || true; } | printable_lines >"$1/files"
	if cities_csv "$1/places.csv"; then
		sed -E '1d; s/^"(.*)"(,[^,]*){3}$/\1/; s/""/"/g' "$1/places.csv" | printable_lines >"$1/places"
	fi
}

# What is left needs no quoting for COPY.
printable_lines() {
	LC_ALL=C.UTF-8 grep -ax '[[:print:]]\+' | grep -avF \\
}
