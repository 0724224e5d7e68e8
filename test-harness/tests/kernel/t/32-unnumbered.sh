#!/bin/sh
# A full IPv4 table and its churn, with half of the gateways made IPv6.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

# halve FROM TO: each gateway with an odd last octet becomes an IPv6 one.
# It fails unless the result has many routes of both kinds.
halve() {
	case $1 in
	*.gz) zcat "$1" ;;
	*) cat "$1" ;;
	esac | awk '$1 != "-" && split($NF, octet, ".") == 4 && octet[4] % 2 {
	    $NF = sprintf("2001:db8::1:%x:%x", octet[3], octet[4]) } { print }' >"$2"
	awk '$1 != "-" { routes[$NF ~ /:/]++ } END {
	    printf "%d routes by IPv4 gateways and %d by IPv6 ones\n", routes[0], routes[1]
	    exit routes[0] < 1000 || routes[1] < 1000 }' "$2"
}

# forwards ADDRESS GATEWAY
forwards() {
	inside right ifconfig lo0 inet "$1/32" alias &&
	    echo "$1/32 $2" | inside r rfibctl load - --fib 0 &&
	    reaches "$1" && built r inet && reaches "$1"
}

full_table 4
check "the table has gateways of both families" halve "$table" "$work/table"
show
check "and so has the churn" halve "$churn" "$work/churn"
show

make_network
use r inet rfib_direct >/dev/null
check "the table loads under rfib_direct" inside r rfibctl load "$work/table" --fib 0
show
check "it is built" built r inet
judge r inet "on the full table"
check "the churn loads" inside r rfibctl load --updates "$work/churn" --fib 0
show
check "packets go through an IPv4 gateway" forwards 1.1.1.1 203.0.113.2
check "and through an IPv6 one" forwards 1.1.1.2 2001:db8:2::2
judge r inet "after the churn"

finish
