#!/bin/sh
# Full tables and a day's churn under every structure, built and while dirty.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

# judge_each_structure JAIL inet|inet6 WHEN [EXCEPT]
# It ends on the default structure, which the churn then goes through.
judge_each_structure() {
	last_first=
	for structure in $(structures "$2"); do
		[ "$structure" = "${4:-}" ] || last_first="$structure $last_first"
	done
	for structure in $last_first; do
		use "$1" "$2" "$structure" >/dev/null
		check "$structure is built" built "$1" "$2"
		echo "# $(counter "$1" "$2" bytes) bytes"
		judge "$@"
	done
}

# exercise 4|6 inet|inet6: each family has a jail of its own.
exercise() {
	full_table "$1"
	make_router "v$1"
	use "v$1" "$2" "radix$1" >/dev/null
	check "the IPv$1 table loads" inside "v$1" rfibctl load "$table" --fib 0
	show
	judge_each_structure "v$1" "$2" "on the full table"

	# Setting the delay starts it again, which keeps the worker away.
	while sysctl $RFIB.delay_ms=60000 >/dev/null; do sleep 5; done &
	delayer=$!
	# Dumps without a pause would let only one change pass between any two.
	while sleep 10; do timeout 1 jexec "rfib_v$1" route-dump "$1"; done &
	dumper=$!
	asked=$(counter "v$1" "$2" tree_lookups)
	check "the churn loads, between dumps" inside "v$1" rfibctl load --updates "$churn" --fib 0
	kill $dumper
	judge "v$1" "$2" "while chunks are dirty"
	kill $delayer
	check "no lookup asked the tree" prints "$asked" counter "v$1" "$2" tree_lookups
	check "they were dirty throughout" test "$(counter "v$1" "$2" dirty_chunks)" -gt 100
	sysctl $RFIB.delay_ms=10 >/dev/null
	check "they are rebuilt" built "v$1" "$2"
	judge "v$1" "$2" "after the churn"
	judge_each_structure "v$1" "$2" "after the churn" rfib_direct
}

# The microseconds to switch the IPv4 table to an algorithm.
time_attaching() {
	start=$(date +%s%N)
	use v4 inet "$1" >/dev/null
	echo $((($(date +%s%N) - start) / 1000))
}

# The microseconds to add 500 static routes.
time_static_routes() {
	inside v4 rfibctl load --updates "$work/static" --static --fib 0 2>/dev/null |
	    awk '{ print $6 }'
	inside v4 rfibctl load --updates "$work/unstatic" --fib 0 >/dev/null 2>&1
}

# report WHAT: the median of each algorithm's turns.
report() {
	for algorithm in radix4 rfib_direct; do
		sort -n "$work/$1.$algorithm" | awk -v what="$1 with $algorithm" \
		    '{ all = all " " $1; turn[NR] = $1 }
		    END { print "# " what ": median " turn[int((NR + 1) / 2)] " us, of" all }'
	done
}

exercise 6 inet6
exercise 4 inet

# Figures, not tests: times on a busy or emulated machine prove little.
seq 0 499 | awk '{ printf "+ 10.%d.%d.0/24 198.18.0.2\n", $1 / 2, $1 % 2 }' >"$work/static"
awk '{ print "-", $2 }' "$work/static" >"$work/unstatic"
for _ in $(seq 7); do
	for algorithm in radix4 rfib_direct; do
		time_attaching $algorithm >>"$work/attaching.$algorithm"
		[ $algorithm = radix4 ] || built v4 inet
		time_static_routes >>"$work/static-routes.$algorithm"
	done
done
report attaching
report static-routes

# The hardest change: an uplink's address takes the whole table with it, in one hold of the lock.
asked=$(counter v4 inet tree_lookups)
sysctl $RFIB.delay_ms=60000 >/dev/null
check "the uplink's address goes" inside v4 ifconfig v4_up inet 198.18.0.1 -alias
echo "# $(counter v4 inet changes) changes; $(counter v4 inet bytes) bytes are held"
check "verify passes" inside v4 rfibctl verify --random 200000
check "every change was recorded" prints 0 counter v4 inet unnoted_changes
check "and no lookup asked the tree" prints "$asked" counter v4 inet tree_lookups
sysctl $RFIB.delay_ms=10 >/dev/null
check "the memory returns" eventually eval "[ \$(counter v4 inet bytes) -lt 1048576 ]"

finish
