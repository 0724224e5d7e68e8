#!/bin/sh
# Allocations fail, and memory is capped.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

verify() {
	inside r rfibctl verify --random 2000
}

is_within_cap() {
	bytes=$(counter r inet bytes)
	echo "$bytes bytes"
	[ "$bytes" -le 2097152 ]
}

generate 4 1
generate 6 2
cat "$work/table4" "$work/table6" >"$work/table"
cat "$work/churn4" "$work/churn6" >"$work/churn"
make_network
use r inet radix4 >/dev/null

sysctl $FAIL=return >/dev/null
check "without memory, a structure cannot be chosen" fails_with "Invalid argument" use r inet rfib_dxr
check "and the old one stays" prints radix4 inside r sysctl -n $ALGO.inet.algo
sysctl $FAIL=off >/dev/null

inside r rfibctl algo dxr --quiet >/dev/null
built r inet
inside right ifconfig lo0 alias 10.1.2.3/32
sysctl $FAIL=return >/dev/null
inside r route -q add 10.1.2.3 203.0.113.2
check "while every rebuild fails, a new route is used" inside left ping -c 3 -t 9 10.1.2.3
check "the failures are counted" test "$(counter r inet failed_allocations)" -gt 0
check "the chunk is still dirty" prints 1 counter r inet dirty_chunks
sysctl $FAIL=off >/dev/null
check "it is built once there is memory" built r inet

for structure in $(structures inet6); do
	inside r rfibctl algo "$structure" --quiet >/dev/null
	sysctl "$FAIL=5%return" >/dev/null
	inside r rfibctl load "$work/table" --updates "$work/churn" --fib 0 >/dev/null 2>&1
	# The query needs memory too.
	sysctl $FAIL=off >/dev/null
	check "some of $structure's allocations have failed" \
	    test $(($(counter r inet failed_allocations) + $(counter r inet6 failed_allocations))) -gt 0
	check "$structure is right when one allocation in 20 has failed" verify
	check "and recovers" eval 'built r inet && built r inet6 && verify'
done

use r inet rfib_spider >/dev/null
generate 4 10
inside r rfibctl load "$work/table4" --fib 0 >/dev/null 2>&1
check "a cap below 2 MB is refused" fails_with "Invalid argument" sysctl $RFIB.max_bytes=1000
lines=$(logged 'max_bytes is reached')
sysctl $RFIB.max_bytes=2097152 >/dev/null
# It is built anew within the cap, and has two blocks during each move.
check "the table shrinks" eventually is_within_cap
check_rest
check "the cap holds" is_within_cap
check "the tree answers for the rest" test "$(counter r inet dirty_chunks)" -gt 0
check "verify passes" verify
check "one line is logged" prints $((lines + 1)) logged 'max_bytes is reached'
sysctl $RFIB.max_bytes=0 >/dev/null
check "without the cap all is built" built r inet

remove_jails
eventually prints 0 module_memory >/dev/null
check "the total is capped by default" prints $(($(sysctl -n hw.physmem) / 4)) sysctl -n $RFIB.max_total_bytes
sysctl $RFIB.max_total_bytes=16777216 >/dev/null
make_router greedy 64
lines=$(logged 'max_total_bytes is reached')
check "a jail cannot attach every FIB" fails_with max_total_bytes inside greedy sh -ec \
    "$(seq -f 'rfibctl algo dxr --quiet --fib %g >/dev/null' 0 63)"
check "it has at most half of the total" test "$(sysctl -n $RFIB.total_bytes)" -le 8388608
check "one line is logged" prints $((lines + 1)) logged 'max_total_bytes is reached'
check "the refused FIB still answers" inside greedy rfibctl verify --fib 63 --random 2000

finish
