# shellcheck shell=bash
# Real timestamps: 231,000 US flights of January to March 2001, which the npm package vega-datasets
# has from the Bureau of Transportation Statistics.

# shellcheck source=scripts/lib/npm.sh
source "$(dirname "${BASH_SOURCE[0]}")/npm.sh"

FLIGHTS_VERSION=2.8.1

# flights_write FILE: writes each flight's time as seconds since 1970, one a line. The download is
# cached. Where the data cannot be had, says so and returns 1.
flights_write() {
	local cached
	cached=$(cache_dir)/flights-$FLIGHTS_VERSION || return
	if [[ ! -s $cached ]] && ! flights_fetch "$cached"; then
		say "The npm package vega-datasets could not be fetched."
		return 1
	fi
	cp "$cached" "$1"
}

flights_fetch() {
	local dir
	work_dir_create
	dir=$WORK_DIR/vega-datasets
	say "Fetching the npm package vega-datasets (US flights, Bureau of Transportation Statistics)"
	npm_fetch "vega-datasets@$FLIGHTS_VERSION" "$dir" || return
	# A row begins with MMDDhhmm.
	tar -xzOf "$dir"/*.tgz package/data/flights-3m.csv |
		sed -E '1d; s/^(..)(..)(..)(..),.*/2001-\1-\2 + \3 hours \4 minutes/' |
		date --utc --file - +%s >"$dir/seconds" || return
	# Renamed into place, so that a concurrent run never reads half a file.
	cp "$dir/seconds" "$1.$$" && mv "$1.$$" "$1"
}
