#!/bin/sh
# A full IPv4 table and a day's churn, built and while dirty.
# shellcheck source=test-harness/kernel/lib.sh
. "${0%/*}/../lib.sh"

judge() {
	check "rfibctl verify passes $1" inside r rfibctl verify
	show
	scan r inet
}

# The best time, in microseconds, to add 500 static routes.
time_static_routes() {
	use r inet "$1" >/dev/null
	[ "$1" = radix4 ] || built r inet
	for _ in 1 2 3 4 5 6 7; do
		inside r rfibctl load "$work/static" --static --fib 0 2>/dev/null
		inside r rfibctl load --updates "$work/unstatic" --fib 0 >/dev/null 2>&1
	done | awk 'NR == 1 || $6 < best { best = $6 } END { print best }'
}

full_table 4
make_router r
use r inet radix4 >/dev/null
check "the table loads" inside r rfibctl load "$table" --fib 0
check "rfib_dxr attaches" use r inet rfib_dxr
check "and is built" built r inet
inside r rfibctl stats | sed 's/^/# /'
judge "on the full table"

# Setting the delay starts it again, which keeps the worker away.
while sysctl $RFIB.delay_ms=60000 >/dev/null; do sleep 5; done &
check "the churn loads" inside r rfibctl load --updates "$churn" --fib 0
judge "while chunks are dirty"
kill $!
check "they were dirty throughout" test "$(counter r inet dirty_chunks)" -gt 100
sysctl $RFIB.delay_ms=10 >/dev/null
check "they are rebuilt" built r inet
judge "after the churn"

# A figure, not a test: times on a busy or emulated machine prove little.
seq 0 499 | awk '{ printf "10.%d.%d.0/24 198.18.0.2\n", $1 / 2, $1 % 2 }' >"$work/static"
awk '{ print "-", $1 }' "$work/static" >"$work/unstatic"
for algorithm in radix4 rfib_dxr; do
	echo "# 500 static routes with $algorithm: $(time_static_routes $algorithm) us"
done

finish
