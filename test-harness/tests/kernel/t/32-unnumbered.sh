#!/bin/sh
# A full IPv4 table and its churn, with half of the gateways made IPv6.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

# halve FILE: each gateway with an odd last octet becomes an IPv6 one.
halve() {
	zcat -f "$1" | awk '$1 != "-" && split($NF, octet, ".") == 4 && octet[4] % 2 {
	    $NF = sprintf("2001:db8::1:%x:%x", octet[3], octet[4]) } { print }'
}

# forwards ADDRESS GATEWAY
forwards() {
	inside right ifconfig lo0 inet "$1/32" alias &&
	    echo "$1/32 $2" | inside r rfibctl load - --fib 0 &&
	    reaches "$1" && built r inet && reaches "$1"
}

full_table 4
halve "$table" >"$work/table"
halve "$churn" >"$work/churn"
awk '{ gateways[$2] } END { for (it in gateways) count[it ~ /:/]++
    print "# " NR " routes by " count[0] " IPv4 and " count[1] " IPv6 gateways" }' "$work/table"

make_network
use r inet rfib_dxr >/dev/null
check "the table loads under rfib_dxr" inside r rfibctl load "$work/table" --fib 0
show
check "it is built" built r inet
judge r inet "on the full table"
check "the churn loads" inside r rfibctl load --updates "$work/churn" --fib 0
show
check "packets go through an IPv4 gateway" forwards 1.1.1.1 203.0.113.2
check "and through an IPv6 one" forwards 1.1.1.2 2001:db8:2::2
judge r inet "after the churn"

finish
