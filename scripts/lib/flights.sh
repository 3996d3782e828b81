# shellcheck shell=bash
# Real timestamps: 231,000 US flights of January to March 2001, which the npm package vega-datasets
# has from the Bureau of Transportation Statistics.

# shellcheck source=scripts/lib/npm.sh
source "$(dirname "${BASH_SOURCE[0]}")/npm.sh"

FLIGHTS_VERSION=2.8.1

# flights_write FILE: writes each flight's time as seconds since 1970, one a line. Returns 1 where
# the data cannot be had.
flights_write() {
	work_dir_create
	say "Fetching the npm package vega-datasets (US flights, Bureau of Transportation Statistics)"
	npm_fetch "vega-datasets@$FLIGHTS_VERSION" "$WORK_DIR/vega-datasets" || return 1
	# A row begins with MMDDhhmm.
	tar -xzOf "$WORK_DIR"/vega-datasets/*.tgz package/data/flights-3m.csv |
		sed -E '1d; s/^(..)(..)(..)(..),.*/2001-\1-\2 + \3 hours \4 minutes/' |
		date --utc --file - +%s >"$1"
}
