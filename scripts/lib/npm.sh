# shellcheck shell=bash
# Downloads npm packages as data: nothing in them is run or installed.

# shellcheck source=scripts/lib/packages.sh
source "$(dirname "${BASH_SOURCE[0]}")/packages.sh"

# npm_fetch PACKAGE@VERSION DIR: leaves the package's archive in DIR, as its only *.tgz.
npm_fetch() {
	command -v npm >/dev/null || need_packages npm || return
	mkdir -p "$2"
	env -C "$2" timeout --foreground 120 npm pack --silent --fetch-retries=0 --ignore-scripts \
		--cache "$2/npm" "$1" >/dev/null </dev/null
}
