#!/bin/sh
# Choosing by hand ends automatic selection. No FIB may grow large on an algorithm for small tables.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

# fill JAIL FIB [OPTION]
fill() {
	inside "$1" rfibctl load "$work/table" --fib "$2" ${3:+"$3"} >/dev/null 2>&1
}

# has JAIL FIB "IPV4 IPV6"
has() {
	prints "$3" eval "inside $1 setfib $2 sysctl -n $ALGO.inet.algo $ALGO.inet6.algo | xargs"
}

generate 4 1
generate 6 6
cat "$work/table4" "$work/table6" >"$work/table"

make_router plain 2
use plain inet rfib_direct >/dev/null
use plain inet6 rfib_direct >/dev/null
inside plain sysctl net.fibs=4 >/dev/null
for fib in 1 2; do
	fill plain $fib
	check "after a bare sysctl, FIB $fib is moved on as it grows" soon has plain $fib "radix4 radix6"
done
check "which is logged" says "inet6 FIB 2: too large for its algorithm" dmesg
check "a small FIB stays" has plain 3 "bsearch4 radix6_lockless"
check "rfibctl refuses the way back" fails_with "for small tables" inside plain rfibctl algo bsearch4 --fib 1
use plain inet radix4 >/dev/null
use plain inet6 radix6 >/dev/null
check "the module is loaded anew" eval "unload && kldload $RFIB_KO"
fill plain 3
check "and still knows" soon has plain 3 "radix4 radix6"

make_router stock 2
inside stock rfibctl algo radix4 --quiet
fill stock 1
check "rfibctl's choice of a stock algorithm counts too" soon has stock 1 "radix4 radix6"
check "for that family alone" prints "1 0" eval "inside stock sysctl -n $RFIB.inet.selection_ended $RFIB.inet6.selection_ended | xargs"

# Each step is judged by the kernel, which moves the next FIB only while its selection is on.
make_router auto 4
inside auto rfibctl shadow direct --fib 1 >/dev/null
fill auto 1
inside auto rfibctl shadow none --fib 1
sysctl $RFIB.auto_select=1 >/dev/null
fill auto 2
check "a shadow and a load leave automatic selection on" soon has auto 2 "rfib_direct rfib_direct"
# A static route has the kernel reconsider at once, in the thread that adds it.
fill auto 3 --static
check "so does the kernel's own choice of rfib" soon has auto 3 "rfib_direct rfib_direct"
fill auto 0
check "and so do static routes" soon has auto 0 "rfib_direct rfib_direct"
check "the module does not think otherwise" prints 0 counter auto inet selection_ended
sysctl $RFIB.auto_select=0 >/dev/null

selection=$(sysctl -n $RFIB.inet.selection_ended) before=$(algorithms "")
check "a table is timed in the kernel" says "rfib_spider" \
    rfibctl bench "$work/table" --kernel --rounds 1 --turn-ms 1 --count 1000 --keys per-prefix
check "with advice for it" grep -q "^IPv6: choose" "$work/said"
check "and the host is as it was" prints "$selection $before" \
    echo "$(sysctl -n $RFIB.inet.selection_ended) $(algorithms "")"

# trial_routes -gt|-eq COUNT: compares the number of IPv4 routes in the jail of $bench.
trial_routes() {
	[ "${trial:-0}" -ne 0 ] || trial=$(ps -o jid= -p "$bench" | xargs)
	jexec "$trial" netstat -rn4 >"$work/routes" && test "$(count_lines lo0 "$work/routes")" "$@"
}

# A jail that ends with many routes can panic the kernel: see docs/testing.md.
for signal in TERM KILL; do
	rfibctl bench "$work/table" --kernel --rounds 1000 --count 1000 >/dev/null 2>&1 &
	bench=$! trial=0
	check "a trial's jail has routes" eventually trial_routes -gt 100
	jexec "$trial" sleep 600 &
	visitor=$!
	soon prints "$trial" eval "ps -o jid= -p $visitor | xargs" >/dev/null
	# Its children get it too, as from a terminal.
	[ $signal = KILL ] || pkill -$signal -P $bench
	kill -$signal $bench
	wait $bench
	check "after SIG$signal they go before the jail does" soon trial_routes -eq 0
	kill $visitor
	wait $visitor
done 2>/dev/null

finish
