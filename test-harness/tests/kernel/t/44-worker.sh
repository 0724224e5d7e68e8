#!/bin/sh
# The worker keeps its rank, and neither busy processors nor a jammed lock stop it.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

# priority PATTERN: of a kernel thread; a lower one outranks.
priority() {
	thread "$1" pri
}

# thread PATTERN KEYWORD
thread() {
	ps -axH -o "$2=" -o tdname= | awk -v name="$1" '$2 ~ name && $3 != "free" { print $1; exit }'
}

is_built_soon() {
	for _ in $(seq 25); do
		[ "$(counter "$1" inet dirty_chunks)" -eq 0 ] && return
		sleep 0.2
	done
	return 1
}

# follows JAIL NUMBER: a new default route and new blocks, which both await the epoch.
follows() {
	seq 0 999 | awk -v n="$2" '{ printf "%d.%d.%d.0/24 198.18.%d.%d\n", 100 + n, $1 / 8, $1 % 8, n, 2 + $1 % 40 }
	    END { print "0.0.0.0/0 198.18." n ".99" }' | inside "$1" rfibctl load - --fib 0 &&
	    is_built_soon "$1"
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

make_network
generate 4 2
use r inet radix4 >/dev/null
inside r rfibctl load "$work/table4" --fib 0 >/dev/null 2>&1
use r inet rfib_direct >/dev/null
check "a table is built" built r inet
check "the worker still outranks forwarding" test "$(priority '^rfib')" -lt "$(priority '^epair')"
rtprio 10 -$$
check "chunks are rebuilt while every processor is busy" rebuilds_under_load
rtprio -t -$$

need_two_processors
make_router other
use other inet rfib_direct >/dev/null
built other inet
sysctl $RFIB.delay_ms=60000 >/dev/null
inside r route -q add 11.0.0.0/8 198.18.0.2
check "a dump and a change jam one FIB's lock" jam r 4
sysctl $RFIB.delay_ms=10 >/dev/null
sleep 3
check "the worker has lent the dump no priority" is_jammed
check "another FIB is rebuilt meanwhile" follows other 1
unjam
check "and the first is rebuilt afterwards" is_built_soon r

# Each packet goes to and fro until its TTL is spent, which keeps the epairs' thread busy.
inside right sysctl net.inet.ip.forwarding=1 net.inet.ip.redirect=0 >/dev/null
inside r sysctl net.inet.ip.redirect=0 >/dev/null
inside r route -q add 9.9.9.9 203.0.113.2
worker=$(thread '^rfib' tid) epair=$(thread '^epair' tid)
cpuset -l 1 -t "$worker"
cpuset -l 1 -t "$epair"
cpuset -l 0 -p $$
jexec rfib_left ping -q -m 255 -i 0.001 -l 500 -t 60 9.9.9.9 >/dev/null 2>&1 &
flood=$!
sleep 2
check "a flood on the worker's processor does not stop it" follows other 2
check "nor does the grace period that it then needs" follows other 3
kill $flood
cpuset -l all -t "$worker"
cpuset -l all -t "$epair"
cpuset -l all -p $$

finish
