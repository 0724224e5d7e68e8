#!/bin/sh
# Choosing by hand ends automatic selection. No FIB may be left behind silently.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

algorithm() {
	inside "$1" setfib "$3" sysctl -n "$ALGO.$2.algo"
}

notices() {
	dmesg | grep -c "rfib: automatic selection is off"
}

generate 4 1
generate 6 6
cat "$work/table4" "$work/table6" >"$work/table"

make_router r 2
check "rfibctl algo names the FIB that stays behind" \
    says "FIB 1 (radix6_lockless)" inside r rfibctl algo dxr --fib 0
inside r sysctl net.fibs=3 >/dev/null
check "load moves a later FIB on, and says so" \
    says "FIB 2 was stuck on" inside r rfibctl load "$work/table" --fib 2
check "to the IPv4 radix tree" prints radix4 algorithm r inet 2
check "and the IPv6 one" prints radix6 algorithm r inet6 2

make_router plain 3
lines=$(notices)
use plain inet rfib_dxr 1 >/dev/null
check "a plain sysctl logs that automatic selection has ended" prints $((lines + 1)) notices
use plain inet rfib_spider 1 >/dev/null
use plain inet rfib_dxr 2 >/dev/null
check "only once" prints $((lines + 1)) notices

make_router auto 2
sysctl $RFIB.auto_select=1 >/dev/null
inside auto rfibctl load "$work/table" --fib 0 >/dev/null 2>&1
for family in inet inet6; do
	check "load leaves automatic selection on for $family" \
	    eventually prints rfib_dxr algorithm auto $family 0
done
# A static route has the kernel reconsider at once, in the thread that adds it.
make_router static 2
head -n 1500 "$work/table4" | inside static rfibctl load - --static --fib 0 >/dev/null 2>&1
check "and so do static routes" eventually prints rfib_dxr algorithm static inet 0
sysctl $RFIB.auto_select=0 >/dev/null
check "which logs nothing" prints $((lines + 1)) notices

finish
