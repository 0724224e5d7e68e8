#!/bin/sh
# ORTC in front of the prefix structures, through churn and while it is switched.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

aggregate() {
	inside r sysctl "$RFIB.$1.aggregate=$2" >/dev/null
}

verify() {
	inside r rfibctl verify --random 2000
}

generate 4 1
generate 6 2
make_router r 2
check "a bad value is refused" fails_with "Invalid argument" aggregate inet 2

for pair in 4:inet:spider 4:inet:rope 4:inet:cuckoo 6:inet6:rope 6:inet6:cuckoo; do
	family=${pair#*:} structure=rfib_${pair##*:}
	family=${family%:*}
	aggregate "$family" 0
	use r "$family" "$structure" >/dev/null
	inside r rfibctl load "$work/table${pair%%:*}" --fib 0 >/dev/null 2>&1
	built r "$family"
	plain=$(counter r "$family" lookup_bytes)
	aggregate "$family" 1
	built r "$family"
	check "$family $structure aggregates" prints 1 counter r "$family" aggregating
	check "and is no larger" test "$(counter r "$family" lookup_bytes)" -le "$plain"
	check "the churn loads" inside r rfibctl load "$work/churn${pair%%:*}" --fib 0
	built r "$family"
	check "verify passes" verify
	while aggregate "$family" 0 && sleep 0.3 && aggregate "$family" 1; do sleep 0.3; done &
	check "and while it is switched" verify
	kill $!
	wait
done
check "another FIB keeps its own choice" prints -1 counter r inet aggregate 1

finish
