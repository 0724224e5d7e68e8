#!/bin/sh
# The worker keeps its rank, and busy processors do not starve it.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

# priority PATTERN: of a kernel thread; a lower one outranks.
priority() {
	ps -axH -o pri= -o tdname= | awk -v name="$1" '$2 ~ name { print $1; exit }'
}

# Real-time loops outrank ordinary kernel threads, as forwarding does. A file ends
# them, since on FreeBSD 14 timeout(1) signals through one of the threads that they starve.
rebuilds_under_load() {
	for cpu in $(cpuset -g | sed 's/.*mask: //; s/,//g; q'); do
		rtprio 20 cpuset -l "$cpu" sh -c "until [ -f $work/stop ]; do :; done" &
	done
	(sleep 60 && : >"$work/stop") &
	watchdog=$!
	sleep 1
	# Not by route(8): the threads of netlink do starve.
	echo "10.0.0.0/8 198.18.0.2" | inside r rfibctl load - --fib 0
	for _ in $(seq 50); do
		[ "$(counter r inet dirty_chunks)" -eq 0 ] || sleep 0.2
	done
	prints 0 counter r inet dirty_chunks && [ ! -f "$work/stop" ]
	status=$?
	: >"$work/stop"
	kill $watchdog
	return $status
}

make_router r
generate 4 2
use r inet radix4 >/dev/null
inside r rfibctl load "$work/table4" --fib 0 >/dev/null 2>&1
use r inet rfib_dxr >/dev/null
check "a table is built" built r inet
check "the worker still outranks forwarding" test "$(priority '^rfib')" -lt "$(priority '^epair')"
rtprio 10 -$$
check "chunks are rebuilt while every processor is busy" rebuilds_under_load
rtprio -t -$$

finish
