# Sourced by the scripts beside it.

install_packages() {
	local sudo=
	[ "$(id -u)" = 0 ] || sudo=sudo
	$sudo apt-get update -qq
	$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "$@" >/dev/null
}

# need PROGRAM installs the Debian package of that name, unless the program is there.
need() { command -v "$1" >/dev/null || install_packages "$1"; }
