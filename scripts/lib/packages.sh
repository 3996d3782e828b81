# shellcheck shell=bash
# Installs the Debian packages that a command lacks.

# shellcheck source=scripts/lib/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

as_root() {
	if ((EUID == 0)); then
		"$@"
	elif command -v sudo >/dev/null; then
		sudo "$@"
	else
		say "This step needs root, and there is no sudo: $*"
		return 1
	fi
}

apt_refresh() {
	[[ -z ${APT_REFRESHED:-} ]] || return 0
	APT_REFRESHED=yes
	# One broken third-party source is no reason to stop; a missing package is reported later.
	quietly as_root apt-get update || say "apt-get update failed; trying the lists at hand."
}

# installed_version PACKAGE: prints nothing if the package is not installed.
installed_version() {
	{ dpkg-query -W -f '${db:Status-Status} ${Version}\n' "$1" 2>/dev/null || true; } |
		sed -n 's/^installed //p'
}

# need_packages PACKAGE...: installs those that are missing, and says so. Fails if it cannot.
need_packages() {
	local package missing=()
	command -v dpkg-query >/dev/null || return 0
	for package; do
		[[ -n $(installed_version "$package") ]] || missing+=("$package")
	done
	((${#missing[@]})) || return 0

	say "Installing Debian packages: ${missing[*]}"
	apt_refresh
	if upgrades_a_server "${missing[@]}"; then
		say "That would upgrade, and so restart, the installed PostgreSQL. When it suits you, run:"
		say "  apt-get install ${missing[*]}"
		return 1
	fi
	quietly as_root env DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1 \
		apt-get install -y --no-install-recommends --no-remove -o DPkg::Lock::Timeout=600 \
		"${missing[@]}"
}

upgrades_a_server() {
	local plan
	plan=$(apt-get install --simulate --no-install-recommends "$@" 2>/dev/null) || return 1
	grep -Eq '^Inst postgresql-([0-9]+|common) \[' <<<"$plan"
}

# Prints the address of the Debian archive that this machine's apt uses.
debian_mirror() {
	local mirror
	apt_refresh
	# shellcheck disable=SC2016 # apt expands the field
	mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | sed -n 1p)
	# Cloud images name a file that lists mirrors, which only apt understands.
	if [[ $mirror == mirror+file:* ]]; then
		mirror=$(awk '/^[a-z]/ { print $1; exit }' "${mirror#mirror+file:}")
	fi
	[[ -n $mirror ]] || die "apt's sources name no Debian archive"
	echo "$mirror"
}

# packages_unpack PACKAGE... DIR: puts their files in DIR, and installs nothing.
packages_unpack() {
	local debs package dir=${!#} packages=("${@:1:$#-1}")
	work_dir_create
	debs=$(mktemp -d "$WORK_DIR/debs.XXXXXX")
	chmod 755 "$debs"
	say "Unpacking Debian packages: ${packages[*]}"
	apt_refresh
	quietly env -C "$debs" apt-get download "${packages[@]}" || die "could not download ${packages[*]}"
	mkdir -p "$dir"
	for package in "$debs"/*.deb; do
		dpkg-deb --extract "$package" "$dir"
	done
}
