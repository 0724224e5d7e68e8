#!/bin/sh
# FIBs share one worker and one cap, and must not pay for each other.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

worker_ms() {
	ps -axH -o time= -o tdname= |
	    awk '$2 ~ /^rfib/ { split($1, part, ":"); sum += part[1] * 60 + part[2] } END { print int(sum * 1000) }'
}

# cost_of_changes OCTET: the worker's milliseconds for 100 changes, each with a round of its own.
cost_of_changes() {
	before=$(worker_ms)
	for number in $(seq 100); do
		inside r route -q add "$1.$number.0.0/24" 198.18.0.2
		sleep 0.05
	done
	echo $(($(worker_ms) - before))
}

# choose FIRST LAST
choose() {
	inside r sh -c "for fib in \$(seq $1 $2); do setfib \$fib sysctl $ALGO.inet.algo=rfib_dxr; done" >/dev/null
}

unbuilt_fibs() {
	inside r sysctl $RFIB.fib | count_lines 'inet\.dirty_chunks: [1-9]'
}

unaudited_fibs() {
	sysctl -n $RFIB.instances | count_lines checked=0
}

overtakes_first_builds() {
	inside r route -q add 30.0.0.0/8 198.18.0.2
	sysctl $RFIB.delay_ms=10
	eventually prints 0 counter r inet dirty_chunks
	# The last in line is the first or the last to have been chosen.
	[ "$(counter r inet dirty_chunks 512)" -gt 0 ] || [ "$(counter r inet dirty_chunks 1023)" -gt 0 ]
}

has_nodes() {
	sysctl -qN "$RFIB.fib.$1" >/dev/null
}

# scattered COUNT FIRST_OCTET
scattered() {
	awk -v count="$1" -v first="$2" 'BEGIN { for (n = 0; n < count; n++)
	    printf "%d.%d.%d.0/24 198.18.0.%d\n", first + n % 50, n / 50 % 200, n / 10000 * 7, 2 + n % 7 }'
}

make_router r 1024
choose 0 0
built r inet
alone=$(cost_of_changes 20)
choose 1 511
eventually prints 0 unbuilt_fibs >/dev/null
check "each is audited" eventually prints 0 unaudited_fibs
beside=$(cost_of_changes 21)
check "100 changes take the worker $beside ms beside 511 idle FIBs, and $alone alone" \
    test "$beside" -le $((2 * alone + 50))

sysctl $RFIB.delay_ms=60000 >/dev/null
choose 512 1023
check "a change is built ahead of 512 first builds" overtakes_first_builds
check "which all end" eventually prints 0 unbuilt_fibs

check "the host can list them all" prints 1025 eval 'rfibctl stats --jails | grep -c .'
check "the jail's last FIB has sysctl nodes" has_nodes 1023
remove_jails
check "which go with the jail" eventually eval '! has_nodes 1023'
eventually prints 0 module_memory >/dev/null

make_router r 4
use r inet radix4 >/dev/null
seq 300 | awk '{ printf "130.%d.%d.0/24 198.18.%d.%d\n", $1 / 200, $1 % 200, 1 + $1 / 200, 1 + $1 % 200 }' >"$work/own"
scattered 40000 20 | cat - "$work/own" | inside r rfibctl load - --fib 0 >/dev/null 2>&1
choose 0 3
eventually prints 0 unbuilt_fibs >/dev/null
cap=$(sysctl -n $RFIB.max_total_bytes)
sysctl $RFIB.max_total_bytes=2097152 >/dev/null
awk '{ print "-", $1 }' "$work/own" | inside r rfibctl load --updates - --fib 0 >/dev/null 2>&1
sleep 8
check "under a lowered cap, 300 next hops go and no built chunk does" \
    test "$(counter r inet dirty_chunks)" -le 2
check "verify passes" inside r rfibctl verify --random 2000
sysctl $RFIB.max_total_bytes="$cap" >/dev/null

finish
