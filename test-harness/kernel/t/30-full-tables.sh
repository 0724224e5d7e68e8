#!/bin/sh
# Full tables and a day's churn under every structure, built and while dirty;
# then, if asked for, the soak.
# shellcheck source=test-harness/kernel/lib.sh
. "${0%/*}/../lib.sh"

PINGS=200

# judge JAIL inet|inet6 WHEN
judge() {
	check "$(counter "$1" "$2" structure): verify passes $3" \
	    inside "$1" rfibctl verify --random 20000
	grep "rfib_" "$work/output" | sed 's/^/# /'
	scan "$1" "$2"
}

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

# The soak's jobs each take 4 or 6.
churn() {
	full_table "$1"
	inside "v$1" rfibctl load --updates "$churn" --fib 0
}

verify() {
	inside "v$1" rfibctl verify --random 20000
}

switch() {
	family=inet${1#4}
	for structure in $(structures "$family"); do
		[ "$(date +%s)" -lt "$end" ] || break
		use "v$1" "$family" "$structure" && sleep 20 &&
		    inside "v$1" sysctl "$RFIB.$family.aggregate=$(($(date +%s) % 2))" &&
		    sleep 15 || return
	done
}

traffic() {
	address=203.0.113.2
	[ "$1" = 4 ] || address=2001:db8:2::2
	inside "left$1" ping -q -c "${2:-$PINGS}" -i 0.05 -W 60000 $address
}

# What a day's churn lacks: a flapping default route, changes in the chunk that
# the traffic uses, and next hops that come and go, so that indices are reused.
flap() {
	default=0.0.0.0/0 nearby=203.0.113.128/25 gateway=198.19.255.
	[ "$1" = 4 ] || default=::/0 nearby=2001:db8:2:1::/64 gateway=2001:db8::ffff:
	for number in $(seq 2 100); do
		echo "+ $default $gateway$number"
		echo "+ $nearby $gateway$((number + 100))"
		[ $((number % 5)) -ne 0 ] || printf -- '- %s\n' $default $nearby
	done | inside "v$1" rfibctl load - --fib 0 && sleep 2
}

# soak MINUTES
soak() {
	for version in 4 6; do
		add_neighbours "v$version" $version
		check "IPv$version packets get through" traffic $version 1
	done
	end=$(($(date +%s) + $1 * 60))
	for version in 4 6; do
		for job in churn flap verify switch traffic; do
			keep_doing $job $version
		done
	done
	wait
	check "$1 minutes of churn, traffic, switches and verify at once" prints "" cat "$work/trouble"
	awk '{ runs[$0]++ } END { for (job in runs) print "# " job ": " runs[job] " runs" }' "$work/done"
	for version in 4 6; do
		family=inet${version#4}
		sent=$((1 + PINGS * $(grep -c "traffic $version" "$work/done")))
		check "none of $sent IPv$version pings was lost" \
		    eventually prints $sent replies "left$version" "$family"
		check "all is built after the soak" built "v$version" "$family"
		judge "v$version" "$family" "after the soak"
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

if [ "${RFIB_SOAK:-0}" -gt 0 ]; then
	soak "$RFIB_SOAK"
else
	skip "the soak" "SOAK gives no minutes"
fi

finish
