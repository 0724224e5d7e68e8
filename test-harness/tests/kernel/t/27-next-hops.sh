#!/bin/sh
# Next hops come and go in numbers, with and without memory.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

GATEWAYS=1500

# hop NUMBER and net NUMBER, for awk, in the family $version.
# shellcheck disable=SC2016 # awk expands these
NAMES='function hop(n) {
	return version == 4 ? "198.18." int(1 + n / 256) "." n % 256 : sprintf("2001:db8::%x", 256 + n)
}
function net(n) {
	return version == 4 ? "10." int(n / 256) "." n % 256 ".0/24" : sprintf("2a00:%x::/32", n)
}'

# changes FIRST LAST AWK_PROGRAM: loads what it prints for those numbers.
changes() {
	seq "$1" "$2" | awk -v version="$version" "$NAMES $3" | inside r rfibctl load - --fib 0
}

next_hops() {
	inside r netstat "-${version}on" | wc -l
}

# without_memory DESCRIPTION AWK_PROGRAM
without_memory() {
	use r "$family" "radix$version" >/dev/null
	use r "$family" rfib_direct >/dev/null
	built r "$family"
	sysctl $FAIL=return >/dev/null
	check "$family: without memory, $1" changes 1 40 "$2"
	sleep 2
	# shellcheck disable=SC2016 # awk expands these
	{
		check "the last is deleted" changes 40 40 '{ print "-", net($1) }'
		check "and the others" changes 1 39 '{ print "-", net($1) }'
	}
	check "their next hops go" eventually prints "$idle" next_hops
	sysctl $FAIL=off >/dev/null
	check "verify passes" inside r rfibctl verify --random 2000
}

give_gateways_addresses() {
	seq 0 $GATEWAYS | awk -v version="$version" "$NAMES"'
	    { printf "%s 02:00:00:00:%02x:%02x\n", hop($1), $1 / 256, $1 % 256 }' >"$work/neighbours"
	inside r "$1" -f "$work/neighbours"
}

# try 4|6 arp|ndp DESTINATION FIRST_GATEWAY
# shellcheck disable=SC2016 # awk expands these
try() {
	version=$1 family=inet${1#4}
	idle=$(next_hops)
	without_memory "40 routes get 40 gateways" '{ print "+", net($1), hop($1) }'
	without_memory "40 routes get 40 groups" '{ print "+", net($1), hop($1) "," hop($1 + 50) }'
	without_memory "40 routes change in place" \
	    '{ for (i = 0; i < 30; i++) print "+", net($1), hop($1 * 30 + i) }'

	give_gateways_addresses "$2"
	sysctl $RFIB.delay_ms=0 "$FAIL=20%return" >/dev/null
	failures_before=$(counter r "$family" failed_allocations)
	check "sockets follow $GATEWAYS gateways while allocations fail" \
	    inside r cached-routes r_up "$3" "$4" $GATEWAYS
	show
	sysctl $RFIB.delay_ms=10 $FAIL=off >/dev/null
	check "some did fail" test "$(counter r "$family" failed_allocations)" -gt "$failures_before"
	check "the gateways' next hops go" eventually prints "$idle" next_hops

	seen=$(counter r "$family" changes)
	check "5,000 next hops are added" changes 1 5000 '{ print "+", net($1), hop($1) }'
	check "one instance has counted them all" prints $((seen + 5000)) counter r "$family" changes
	check "it is built" built r "$family"
	judge r "$family" "with 5,000 next hops"
	changes 1 5000 '{ print "-", net($1) }' >/dev/null
}

make_router r
try 4 arp 10.200.0.1 198.18.1.0
try 6 ndp 2a01::1 2001:db8::100

version=4
sysctl $RFIB.delay_ms=60000 $FAIL=return >/dev/null
# shellcheck disable=SC2016 # awk expands it
changes 1 100 '{ print "+", net(1), hop($1) }' >/dev/null
others=$(jls -d name | grep -vx rfib_r)
remove_jails
check "a jail and its interfaces go without memory or a rebuild" eventually prints "$others" jls -d name

finish
