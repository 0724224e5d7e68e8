#!/bin/sh
# IPv6 packets cross a router, and link-local ones find their zone.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

router_reaches() {
	inside r ping -6 -c 1 -t 5 "$1"
}

make_network
# One address on both links: only the zone tells them apart.
inside left ifconfig left inet6 fe80::2/64 alias
inside right ifconfig right inet6 fe80::2/64 alias
inside right ifconfig right inet6 fe80::3/64 alias
inside right ifconfig lo0 inet6 2a00:1:2:3::4/128 alias

for structure in $(structures inet6); do
	use r inet6 "$structure" >/dev/null
	check "$structure is built" built r inet6
	check "pings cross the router" reaches 2001:db8:2::2
	for zone in to_left to_right; do
		check "fe80::2%$zone answers" router_reaches "fe80::2%$zone"
	done
	check "fe80::3 is only in its own zone" fails_with "100.0% packet loss" \
	    inside r ping -6 -c 1 -t 1 fe80::3%to_left
	check "link-local multicast is answered" router_reaches ff02::1%to_right

	inside r route -q -6 add 2a00:1:2::/48 fe80::3%to_right
	check "a route by a link-local gateway counts at once" reaches 2a00:1:2:3::4
	built r inet6
	check "and when it is built" reaches 2a00:1:2:3::4
	inside r route -q -6 add 2a00:1:2:3::4/127 ::1 -blackhole
	built r inet6
	check "a /127 inside it takes over" is_refused 2a00:1:2:3::4
	check "verify agrees" inside r rfibctl verify --random 2000
	scan r inet6
	inside r route -q -6 delete 2a00:1:2:3::4/127
	inside r route -q -6 delete 2a00:1:2::/48
done

finish
