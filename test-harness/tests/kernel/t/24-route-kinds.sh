#!/bin/sh
# Routes of every kind that the kernel takes come and go at random, by the routing
# socket and by netlink, and so do their interfaces and addresses.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

STEPS=700
seed=${RFIB_SEED:-0}

# plug INTERFACE NUMBER: all reach the same gateways.
plug() {
	connect r "$1" r "$1_void"
	inside r ifconfig "$1" inet "198.18.0.$2/24"
	inside r ifconfig "$1" inet6 "2001:db8::$2/64"
}

mix() {
	for fib in $(seq 0 $((fibs - 1))); do
		inside r setfib "$fib" route-mix $((seed += 1)) $STEPS "$fib" r_up second third \
		    >>"$work/taken" || return
	done
}

# Each takes many routes and paths with it, in one hold of the lock.
upset() {
	case $(($1 % 4)) in
	0) inside r ifconfig third destroy && plug third 3 ;;
	1) inside r ifconfig second inet 198.18.0.2 -alias && inside r ifconfig second inet 198.18.0.2/24 ;;
	2) inside r ifconfig second inet6 2001:db8::2 -alias && inside r ifconfig second inet6 2001:db8::2/64 ;;
	3) inside r ifconfig third down && inside r ifconfig third up mtu $((1500 - $1)) ;;
	esac
}

judge_all() {
	for fib in $(seq 0 $((fibs - 1))); do
		check "$1: verify passes in FIB $fib" inside r rfibctl verify --fib "$fib" --random 2000
		if [ -n "${RFIB_SCAN_GROUPS:-}" ]; then
			scan r inet "$fib"
			scan r inet6 "$fib"
		else
			skip "test_lookup's scans" "SCAN_GROUPS does not say that it knows groups"
		fi
	done
}

all_built() {
	for fib in $(seq 0 $((fibs - 1))); do
		built r inet "$fib" && built r inet6 "$fib" || return
	done
}

# The kinds of which the kernel took none. The routing socket has no way to replace a group.
never_taken() {
	awk '{ taken[$1 " " $2 " " $3] += $4 }
	    END { for (kind in taken) if (!taken[kind] && kind != "socket Replace Group") print kind }' \
	    "$work/taken"
}

fibs=2 round=0
make_router r $fibs
plug second 2
plug third 3
for structure in $(structures inet); do
	# A new FIB gets copies of the interfaces' routes.
	[ $round -ne 4 ] || inside r sysctl net.fibs=$((fibs += 1)) >/dev/null
	for fib in $(seq 0 $((fibs - 1))); do
		inside r rfibctl algo direct --fib "$fib" --quiet >/dev/null
		inside r rfibctl algo "$structure" --fib "$fib" --quiet >/dev/null
	done
	for delay in 0 60000; do
		all_built
		sysctl $RFIB.delay_ms=$delay >/dev/null
		check "$structure, delay $delay: routes change from seed $seed" mix
		check "and an interface or address" upset $((round += 1))
		# test_lookup cannot tell a route that expires meanwhile from a mismatch.
		sleep 3
		judge_all "before the rebuild"
		sysctl $RFIB.delay_ms=10 >/dev/null
		check "all is built" all_built
		judge_all "after it"
		check_rest
	done
done
check "the kernel took requests of every kind" prints "" never_taken
awk '{ taken += $4 } END { print "# the kernel took " taken " requests" }' "$work/taken"

finish
