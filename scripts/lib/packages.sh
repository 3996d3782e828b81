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

# need_packages PACKAGE...: installs those that are missing, and says so. Fails if it cannot.
need_packages() {
	local package missing=()
	command -v dpkg-query >/dev/null || return 0
	for package; do
		dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed ||
			missing+=("$package")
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
	grep -Eq '^Inst postgresql-[0-9]+ \[' <<<"$plan"
}

# Prints the major version of the newest installed server that lipp builds for, or else of the
# one that the distribution offers.
postgres_major() {
	local major
	for major in 18 17 16 15; do
		if [[ -x /usr/lib/postgresql/$major/bin/postgres ]]; then
			echo "$major"
			return
		fi
	done
	apt_refresh
	apt-cache depends postgresql | sed -n 's/.*Depends: postgresql-\([0-9]*\)$/\1/p'
}

# need_server MAJOR: Debian's package would create and start a cluster, which nobody asked for.
need_server() {
	local setting=/etc/postgresql-common/createcluster.d/lipp-$$.conf
	[[ ! -x /usr/lib/postgresql/$1/bin/postgres ]] || return 0
	as_root mkdir -p "${setting%/*}" || return
	at_exit remove_setting "$setting"
	as_root tee "$setting" <<<'create_main_cluster = false' >/dev/null
	need_packages "postgresql-$1" || return
	remove_setting "$setting"
	say "No permanent cluster was created; 'pg_createcluster --start $1 main' makes one."
}

remove_setting() {
	[[ ! -e $1 ]] || as_root rm -f "$1"
}

# Sets PG_CONFIG, unless the user has, and installs that server and what builds extensions for it.
need_postgres() {
	local major packages=(gcc make libc6-dev)
	if [[ -z ${PG_CONFIG:-} ]]; then
		command -v apt-get >/dev/null || die "this is not Debian: set PG_CONFIG to a pg_config"
		major=$(postgres_major)
		((${major:-0} >= 15)) || die "apt offers no PostgreSQL 15 or later: set PG_CONFIG"
		need_server "$major" || die "could not install PostgreSQL $major"
		packages+=("postgresql-server-dev-$major")
		PG_CONFIG=/usr/lib/postgresql/$major/bin/pg_config
	fi
	need_packages "${packages[@]}" || die "could not install the build tools"
	command -v "$PG_CONFIG" >/dev/null || die "PG_CONFIG is '$PG_CONFIG', which is not a program"
	PG_CONFIG=$(realpath -s "$(command -v "$PG_CONFIG")")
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
