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

# add_neighbour JAIL IPV4_NETWORK IPV6_NETWORK
add_neighbour() {
	make_jail "$1"
	end=$(ifconfig epair create)
	ifconfig "$end" inet "$2.1/24" name "to_$1" >/dev/null
	ifconfig "to_$1" inet6 "$3::1/64"
	ifconfig "${end%a}b" vnet "rfib_$1"
	inside "$1" ifconfig "${end%a}b" inet "$2.2/24"
	inside "$1" ifconfig "${end%a}b" inet6 "$3::2/64"
	inside "$1" route -q add default "$2.1"
	inside "$1" route -q -6 add default "$3::1"
}

# The left jail reaches 10.1.2.3 and 3fff::1 in the right one.
make_host_network() {
	sysctl net.inet.ip.forwarding=1 net.inet6.ip6.forwarding=1 net.inet6.ip6.dad_count=0 >/dev/null
	add_neighbour left 192.0.2 2001:db8:1
	add_neighbour right 203.0.113 2001:db8:2
	inside right ifconfig lo0 alias 10.1.2.3/32
	inside right ifconfig lo0 inet6 3fff::1/128 alias
	route -q add 10.0.0.0/8 203.0.113.2
	route -q -6 add 3fff::/20 2001:db8:2::2
	mkdir -p /etc/rc.conf.d
}

remove_host_network() {
	rm /etc/rc.conf.d/rfib
	ifconfig to_left destroy
	ifconfig to_right destroy
	remove_jails
}

finish_without_module() {
	kldload "$RFIB_KO"
	finish
}
