#!/bin/sh
# Loading, settings, choosing a structure and unloading.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

make_router r 2
check "loading changes no FIB" prints none counter r inet structure
check "the structures are listed" prints rfib_dxr eval 'structures inet | grep dxr'
check "the delay is 10 ms" prints 10 sysctl -n $RFIB.delay_ms
for bad in -1 60001; do
	check "a delay of $bad is refused" fails_with "Invalid argument" \
	    sysctl $RFIB.delay_ms=$bad
done

check "a cap that is too small is refused" fails_with "Invalid argument" sysctl $RFIB.max_total_bytes=1000
check "with the reason" says "rfib: a cap on memory is 0, for none, or at least 2097152" dmesg

check "a structure can be chosen" use r inet rfib_dxr 1
check "it serves that FIB" prints rfib_dxr counter r inet structure 1
check "and no other" prints none counter r inet structure 0
check "it is built" built r inet 1
check "vmstat -m shows its memory" \
    test "$(module_memory)" -ge "$(counter r inet bytes 1)"
check "the lock was timed" test "$(counter r inet longest_lock_ns 1)" -gt 0
inside r route -q add 10.0.0.0/8 198.18.0.2 -fib 1
check "a change is counted" prints 1 counter r inet changes 1
check "rfibctl shows the counters" inside r rfibctl stats
show

inside r setfib 1 sysctl $RFIB.inet.aggregate=1 >/dev/null
check "aggregation that can have no effect is pointed out" says "FIB 1: rfib_dxr cannot aggregate" dmesg

check "rfibctl algo sets both families" inside r rfibctl algo rope --fib 1
check "and lists each FIB" prints "1 rfib_rope rfib_rope" \
    eval "inside r rfibctl algo | awk 'NR == 3 { print \$1, \$2, \$3 }'"
check "it names what a family has" fails_with "IPv6 has" \
    inside r rfibctl algo d16r --fib 1 --family 6
use r inet6 radix6 1 >/dev/null

registered=$(sysctl -n $ALGO.inet.algo_list $ALGO.inet6.algo_list)
check "unloading is refused while in use" fails_with busy kldunload rfib
check "all stay registered" prints "$registered" \
    sysctl -n $ALGO.inet.algo_list $ALGO.inet6.algo_list
use r inet radix4 1 >/dev/null
check "switching back frees the memory" eventually prints 0 sysctl -n $RFIB.total_bytes
check "but for the FIB's totals" test "$(module_memory)" -lt 2048
check "unloading then succeeds" kldunload rfib
check "rfibctl says what is missing" fails_with "kldload rfib" rfibctl verify

LC_ALL=C sed 's/\(rfib for __FreeBSD_version ....\).../\1999/' "$RFIB_KO" >"$work/rfib.ko"
check "a module for another kernel is refused" fails_with "" kldload "$work/rfib.ko"
check "and says why" says "rfib: built for __FreeBSD_version" dmesg
check "nothing of it stays" fails_with "" sysctl -N $RFIB

lines=$(dmesg | wc -l)
sysctl debug.bootverbose=1 >/dev/null
kldload "$RFIB_KO"
sysctl debug.bootverbose=0 >/dev/null
check "a fitting one loads without a word, even verbosely" prints "$lines" eval 'dmesg | wc -l'
kldunload rfib

kenv $RFIB.delay_ms=25 >/dev/null
kenv $RFIB.auto_select=1 >/dev/null
kldload "$RFIB_KO"
kenv -u $RFIB.delay_ms
kenv -u $RFIB.auto_select
check "the delay is a tunable" prints 25 sysctl -n $RFIB.delay_ms
make_router auto
generate 4 1
inside auto rfibctl load "$work/table4" --fib 0 >/dev/null 2>&1
check "with auto_select, a large table goes to rfib_direct" \
    eventually prints rfib_direct counter auto inet structure
sysctl $RFIB.auto_select=0 >/dev/null

finish
