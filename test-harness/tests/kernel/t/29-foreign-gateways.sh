#!/bin/sh
# IPv4 routes with IPv6 gateways beside ones with IPv4 gateways. The kernel numbers
# the two in different tables, so their next hops share indices.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

# mixed GATEWAYS
mixed() {
	seq 2 "$1" | awk '{ low = $1 % 256; high = int($1 / 256)
	    printf "%d.%d.0.0/16 2001:db8::%x\n", 20 + high, low, $1 }
	    $1 <= 60 { printf "10.%d.0.0/16 198.18.0.%d\n", low, low }' >"$work/mixed"
	inside r rfibctl load "$work/mixed" --fib 0
}

withdraw_foreign() {
	awk '/2001:db8::/ { print "-", $1 }' "$work/mixed" | inside r rfibctl load - --fib 0
}

make_router r
use r inet rfib_dxr >/dev/null
for gateways in 60 300; do
	check "routes by $gateways IPv6 gateways load" mixed $gateways
	for structure in $(structures inet) rfib_dxr; do
		use r inet "$structure" >/dev/null
		check "$structure is built" built r inet
		judge r inet "with gateways of both families"
	done
	check "the IPv6 gateways go" withdraw_foreign
	built r inet
	judge r inet "after they have gone"
done

mixed 60 >/dev/null
if kldload -n fib_dxr 2>/dev/null; then
	check "the benchmark keeps the FIB off fib_dxr" says "Leaving out fib_dxr: it mixes up" \
	    inside r rfibctl bench --kernel --fib 0 --keys uniform --count 100 --rounds 1 --turn-ms 1
	use r inet dxr >/dev/null
	check "verify finds that fib_dxr takes one next hop for another" \
	    fails_with MISMATCH inside r rfibctl verify --random 2000
	show
	check "lookup shows the tree's answer beside it" fails_with "# the radix tree says" \
	    eval "cut -d / -f 1 $work/mixed | inside r rfibctl lookup --fib 0"
else
	skip "verify finds that fib_dxr takes one next hop for another" "fib_dxr.ko is not installed"
fi

inside r rfibctl algo dxr --quiet >/dev/null
if [ -f /etc/rc.subr ]; then
	check "the service stops" rc_rfib r stop
	show
	check "and leaves radix4" prints radix4 inside r sysctl -n $ALGO.inet.algo
	judge r inet "under radix4"
else
	skip "the service stops" "there is no /etc/rc.subr"
fi
# With INVARIANTS, the framework panics if such routes go under a stock algorithm.
use r inet rfib_dxr >/dev/null

finish
