#!/bin/sh
# The routing socket takes netmasks with holes, and the radix tree honours them.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

# poke add|delete ADDRESS NETMASK: and gives the worker time to go wrong.
poke() {
	inside r route-poke "$@" "$gateway" && sleep 2
}

complaints() {
	logged "rfib: jail [0-9]*, $family FIB 0: a route's netmask has holes"
}

# try inet|inet6 GATEWAY ADDRESS NETMASK LEADING_HOLE MATCHING OTHER
try() {
	family=$1 gateway=$2
	inside right ifconfig lo0 "$family" "$6/32" alias
	inside right ifconfig lo0 "$family" "$7/32" alias
	use r "$family" rfib_direct >/dev/null
	built r "$family"
	lines=$(complaints)

	check "$family: a route with holes is added" poke add "$3" "$4"
	check "it matches what the netmask says" reaches "$6"
	check "and nothing else" is_refused "$7"
	check "one line is logged" prints $((lines + 1)) complaints
	check "verify names the route" fails_with "netmask $4, with holes" inside r rfibctl verify

	check "a new instance is chosen" use r "$family" rfib_rope
	sleep 2
	check "it also matches the route" reaches "$6"
	check "and nothing else" is_refused "$7"

	inside r route -q add "-$family" default "$gateway"
	check "one that begins with a hole is added" poke add "$3" "$5"
	check "and deleted" poke delete "$3" "$5"
	check "the other still keeps the chunks dirty" test "$(counter r "$family" dirty_chunks)" -gt 0
	check "until it is deleted too" poke delete "$3" "$4"
	check "all is built again" built r "$family"
	check "the default route is unharmed" reaches "$7"
	check "verify passes" inside r rfibctl verify --random 2000

	use r "$family" rfib_direct >/dev/null
	check "a netmask that no route has any more holds up no new instance" built r "$family"
	check "which finds the default route" reaches "$7"
}

make_network
try inet 203.0.113.2 10.0.2.0 255.0.255.0 0.0.255.0 10.1.2.3 10.1.3.3
try inet6 2001:db8:2::2 2a00:0:2:: ffff:0:ffff:: 0:0:ffff:: 2a00:1:2::3 2a00:1:3::3

finish
