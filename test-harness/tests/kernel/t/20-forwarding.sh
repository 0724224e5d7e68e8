#!/bin/sh
# Packets cross a router, and follow its routes at once.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

# The packets that have left the router by an interface.
sent() {
	inside r netstat -nI "$1" | awk '/<Link/ { print $(NF - 2) }'
}

both_paths_carry_packets() {
	first=$(sent to_right) second=$(sent to_right2)
	for host in $(seq 16); do
		reaches "10.5.0.$host" >/dev/null || return
	done
	[ "$(sent to_right)" -gt $((first + 1)) ] &&
	    [ "$(sent to_right2)" -gt $((second + 1)) ]
}

make_network
connect r to_right2 right right2
inside r ifconfig to_right2 inet 198.51.100.1/24
inside right ifconfig right2 inet 198.51.100.2/24
inside right ifconfig lo0 alias 10.1.2.3/32
for host in $(seq 16); do
	inside right ifconfig lo0 alias "10.5.0.$host/32"
done
# A router picks the path by the packet's flow id. An epair computes none, but
# a sender does once it has a multipath route of its own.
inside left route -q add 10.99.0.0/24 192.0.2.8
inside left route -q add 10.99.0.0/24 192.0.2.9

for structure in $(structures inet); do
	use r inet "$structure" >/dev/null
	check "$structure is built" built r inet
	check "pings cross the router" reaches 203.0.113.2

	# From here on the chunk stays dirty, so only the change itself can help.
	sysctl $RFIB.delay_ms=60000 >/dev/null
	inside r route -q add 10.1.0.0/16 203.0.113.2
	check "a new route counts at once" reaches 10.1.2.3
	check "before any rebuild" test "$(counter r inet dirty_chunks)" -gt 0
	sysctl $RFIB.delay_ms=10 >/dev/null
	built r inet
	check "and after it" reaches 10.1.2.3
	sysctl $RFIB.delay_ms=60000 >/dev/null
	inside r route -q add 10.1.2.3 127.0.0.1 -blackhole
	check "so does a blackhole inside it" is_refused 10.1.2.3
	inside r route -q delete 10.1.2.3
	inside r route -q delete 10.1.0.0/16
	sysctl $RFIB.delay_ms=10 >/dev/null
	built r inet

	inside r route -q add default 203.0.113.2
	check "the default route is followed" reaches 10.1.2.3
	inside r route -q delete default
	check "until it is deleted" is_refused 10.1.2.3

	inside r route -q add 10.5.0.0/24 203.0.113.2
	inside r route -q add 10.5.0.0/24 198.51.100.2
	built r inet
	check "a multipath route uses both paths" both_paths_carry_packets
	check "verify agrees" inside r rfibctl verify --random 2000
	inside r route -q delete 10.5.0.0/24 203.0.113.2
	inside r route -q delete 10.5.0.0/24 198.51.100.2
done

finish
