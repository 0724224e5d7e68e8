# shellcheck shell=sh
# Sourced by the tests of the package, in which the host itself is the router. They change
# it, so they run only in a guest. RFIB_PACKAGES is a folder of packages.

PATH=/sbin:/bin:/usr/sbin:/usr/bin:/usr/local/sbin
packages=${RFIB_PACKAGES:-}

# need_package NAME
need_package() {
	[ -f "$packages/$1.pkg" ] && command -v pkg >/dev/null && return
	reason="there is no $1.pkg"
	command -v pkg >/dev/null || reason="pkg(8) is not installed"
	skip "the rest of this script" "$reason"
	finish_without_module
	exit
}

# The left jail reaches 10.1.2.3 and 3fff::1 in the right one.
make_host_network() {
	sysctl net.inet.ip.forwarding=1 net.inet6.ip6.forwarding=1 net.inet6.ip6.dad_count=0 >/dev/null
	add_neighbours ""
	inside right ifconfig lo0 alias 10.1.2.3/32
	inside right ifconfig lo0 inet6 3fff::1/128 alias
	route -q add 10.0.0.0/8 203.0.113.2
	route -q -6 add 3fff::/20 2001:db8:2::2
	mkdir -p /etc/rc.conf.d
}

remove_host_network() {
	rm /etc/rc.conf.d/rfib
	remove_jails
}

finish_without_module() {
	kldload "$RFIB_KO"
	finish
}
