#!/bin/sh
# Whatever changes, and however the lock is held, packets take the tree's way without asking it.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"
# shellcheck source=test-harness/tests/kernel/load.sh
. "${0%/*}/../load.sh"

tree_lookups() {
	counter r "$family" tree_lookups
}

is_clean_in_two_seconds() {
	sleep 2
	prints 0 counter r "$family" dirty_chunks
}

# While the lock is never free, each change brings the worker one step. On a table that was clean,
# a step builds one chunk, unless it is the first or a change has just spoilt it. Between two
# passes of a storm the worker rests, for about 13 s at most.
gets_turns() {
	for _ in 1 2 3; do
		rebuilds=$(counter r "$family" rebuilds) && before=$(counter r "$family" changes) || return
		for _ in $(seq 180); do
			sleep 1
			changes=$(($(counter r "$family" changes) - before))
			[ $changes -lt 5 ] || break
		done
		for rest in $(seq 0 20); do
			[ "$(counter r "$family" rebuilds)" -eq "$rebuilds" ] || break
			sleep 1
		done
		rebuilds=$(($(counter r "$family" rebuilds) - rebuilds))
		echo "$changes changes, $rebuilds rebuilds, after a rest of $rest s"
		[ "$changes" -ge 5 ] && [ "$rebuilds" -gt 0 ] || return
	done
}

start_dumps_and_churn() {
	jexec rfib_r route-dump "$version" &
	dumper=$!
	jexec rfib_r route-churn "$version" narrow 1 600 >/dev/null &
	narrow=$!
}

stop_dumps_and_churn() {
	kill $narrow $dumper
	wait $narrow $dumper 2>/dev/null
}

beside_dumps_and_churn() {
	start_dumps_and_churn
	inside r route-churn "$version" wide 2 12 >/dev/null &
	wide=$!
	check "$family, $1: beside dumps and churn, no packet takes a withdrawn way" \
	    withdrawn_way "$version" 3 12
	show
	wait $wide
	stop_dumps_and_churn
}

# A BGP session goes down and comes back, in a router of its own, while it is dumped and checked.
session_resets() {
	use "s$version" "$family" rfib_direct >/dev/null
	routes "$version" 4000 >"$work/routes"
	awk '{ print "-", $1; again = again "+ " $0 "\n" } END { printf "%s", again }' \
	    "$work/routes" >"$work/reset"
	inside "s$version" rfibctl load "$work/routes" --fib 0 && built "s$version" "$family" || return
	asked=$(counter "s$version" "$family" tree_lookups)
	jexec "rfib_s$version" route-dump "$version" &
	dumper=$!
	inside "s$version" rfibctl load --updates "$work/reset" --fib 0 &
	loader=$! status=0
	while kill -0 $loader 2>/dev/null; do
		inside "s$version" rfibctl verify --random 200 || status=1
	done
	wait $loader || status=1
	kill $dumper
	prints "$asked" counter "s$version" "$family" tree_lookups && return $status
}

# The stack follows a next hop's pointer to its address, which goes with the interface.
connects_to_a_departed_address() {
	connect r gone r void
	inside r ifconfig gone inet6 2001:db8:91::1/64
	sleep 2
	built r inet6
	sysctl $RFIB.delay_ms=60000 >/dev/null
	inside r route-churn 6 narrow 4 2
	inside r ifconfig gone destroy
	jam r 6 || return
	fails_with "No route" inside r ping -c 1 -t 2 2001:db8:91::1 && is_jammed
	status=$?
	unjam
	sysctl $RFIB.delay_ms=10 >/dev/null
	return $status
}

# The least nanoseconds that test_lookup finds for its one address.
lookup_time() {
	for _ in 1 2 3 4 5; do
		sysctl net.route.test.run_inet=10000 >/dev/null
	done
	dmesg | awk '/packets in/ { print int($4 / $1) }' | tail -n 5 | sort -n | head -n 1
}

# test_lookup times the host's own FIB only, so this is for a guest.
flaps_cost_a_neighbour_nothing() {
	link=$(ifconfig epair create)
	ifconfig "$link" inet 198.18.0.1/15 up
	route -q add 10.1.200.0/24 198.18.0.2
	sysctl net.route.test.add_inet_addr=10.1.200.1 $ALGO.inet.algo=radix4 >/dev/null
	radix=$(lookup_time)
	sysctl $ALGO.inet.algo=rfib_direct >/dev/null
	built "" inet >/dev/null
	sysctl $RFIB.delay_ms=60000 >/dev/null
	route -q add 10.1.240.0/22 198.18.0.9
	bytes=$(sysctl -n $RFIB.inet.bytes)
	awk 'BEGIN { for (n = 0; n < 100000; n++) print "- 10.1.240.0/22\n+ 10.1.240.0/22 198.18.0.9" }' |
	    rfibctl load --updates - --fib 0 >/dev/null 2>&1
	check "100,000 flaps take no more room than one change" prints "$bytes" sysctl -n $RFIB.inet.bytes
	route -q delete 10.1.240.0/22
	ours=$(lookup_time)
	check "their chunk is dirty" prints 1 sysctl -n $RFIB.inet.dirty_chunks
	check "a neighbour's lookup takes $ours ns, and $radix under radix4" test "$ours" -le $((2 * radix))
	sysctl $RFIB.delay_ms=10 $ALGO.inet.algo=radix4 >/dev/null
	ifconfig "$link" destroy
}

gateway_keeps_changing() {
	awk 'BEGIN { for (n = 2; n < 70002; n++)
	    printf "+ 21.0.0.0/24 198.%d.%d.%d\n", 18 + n / 65536, n / 256 % 256, n % 256 }' |
	    inside r rfibctl load --updates - --fib 0
}

has_few_next_hops() {
	alive=$(inside r netstat -4on | wc -l)
	echo "$alive next hops"
	[ "$alive" -lt 1000 ]
}

need_two_processors
make_busy_network 40000
for version in 4 6; do
	in_family $version
	asked=$(tree_lookups)
	beside_dumps_and_churn rfib_direct
	check "chunks are clean two seconds later" is_clean_in_two_seconds
	start_dumps_and_churn
	check "the worker gets turns" gets_turns
	show
	stop_dumps_and_churn
	check "no lookup has asked the tree" prints "$asked" tree_lookups
	make_router "s$version"
	check "nor does one while a session resets beside a dump loop" session_resets
	judge r "$family" "after that"
	if has_controls; then
		use r "$family" "$control" >/dev/null
		beside_dumps_and_churn "$control"
		use r "$family" rfib_direct >/dev/null
		built r "$family"
	else
		skip "the same under $control" "it is not installed"
	fi
done
check "behind a jammed lock, a departed address has no route" connects_to_a_departed_address

sysctl $RFIB.delay_ms=60000 >/dev/null
check "one route takes 70,000 gateways in turn" gateway_keeps_changing
check "and their next hops are gone before any rebuild" has_few_next_hops
sysctl $RFIB.delay_ms=10 >/dev/null

if [ -n "${RFIB_GUEST:-}" ] && kldload -n test_lookup 2>/dev/null; then
	flaps_cost_a_neighbour_nothing
else
	skip "the cost of a lookup after flaps" "it takes a guest with test_lookup.ko"
fi

finish
