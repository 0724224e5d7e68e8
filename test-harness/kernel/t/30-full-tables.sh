#!/bin/sh
# Full tables and a day's churn under every structure, built and while dirty.
# shellcheck source=test-harness/kernel/lib.sh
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
	check "the churn loads" inside "v$1" rfibctl load --updates "$churn" --fib 0
	judge "v$1" "$2" "while chunks are dirty"
	kill $!
	check "they were dirty throughout" test "$(counter "v$1" "$2" dirty_chunks)" -gt 100
	sysctl $RFIB.delay_ms=10 >/dev/null
	check "they are rebuilt" built "v$1" "$2"
	judge "v$1" "$2" "after the churn"
	judge_each_structure "v$1" "$2" "after the churn" rfib_dxr
}

# The time, in microseconds, to add 500 static routes.
time_static_routes() {
	use v4 inet "$1" >/dev/null
	[ "$1" = radix4 ] || built v4 inet
	inside v4 rfibctl load --updates "$work/static" --static --fib 0 2>/dev/null |
	    awk '{ print $6 }'
	inside v4 rfibctl load --updates "$work/unstatic" --fib 0 >/dev/null 2>&1
}

exercise 6 inet6
exercise 4 inet

# A figure, not a test: times on a busy or emulated machine prove little.
seq 0 499 | awk '{ printf "+ 10.%d.%d.0/24 198.18.0.2\n", $1 / 2, $1 % 2 }' >"$work/static"
awk '{ print "-", $2 }' "$work/static" >"$work/unstatic"
for algorithm in radix4 rfib_dxr radix4 rfib_dxr radix4 rfib_dxr; do
	echo "# 500 static routes with $algorithm: $(time_static_routes $algorithm) us"
done

finish
