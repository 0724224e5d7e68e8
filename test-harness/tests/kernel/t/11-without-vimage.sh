#!/bin/sh
# A kernel without VIMAGE has no jails to test in, so this uses a new FIB of the host's.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

if has_vimage; then
	skip "a kernel without VIMAGE" "the kernel has VIMAGE"
	finish
	exit
fi

fib=$(sysctl -n net.fibs)
sysctl net.fibs=$((fib + 1)) >/dev/null
generate 4 1
generate 6 2
awk '{ print $1, NR % 3 ? "blackhole" : "reject" }' "$work/table4" "$work/table6" >"$work/table"
route -q add 127.0.0.1 -iface lo0 -fib "$fib"
route -q -6 add ::1 -iface lo0 -fib "$fib"
check "a structure is chosen" rfibctl algo dxr --fib "$fib"
check "a table loads" rfibctl load "$work/table" --fib "$fib"
for structure in $(structures inet6); do
	rfibctl algo "$structure" --fib "$fib" --quiet >/dev/null
	for family in inet inet6; do
		check "$structure is built for $family" built "" $family "$fib"
	done
	check "and right" rfibctl verify --fib "$fib" --random 2000
done
rfibctl algo radix4 --fib "$fib" --quiet >/dev/null
rfibctl algo radix6 --fib "$fib" --quiet >/dev/null

finish
