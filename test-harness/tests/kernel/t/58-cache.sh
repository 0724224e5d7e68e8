#!/bin/sh
# rfib_direct's caches serve two FIBs that have the same addresses, and keep no old answer.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

# each_processor COMMAND...
each_processor() {
	for processor in $(seq 0 $(($(sysctl -n hw.ncpu) - 1))); do
		inside r cpuset -l "$processor" "$@" || return
	done
}

# answers FIB GATEWAY: every processor gives it, at least half of the time from its cache.
answers() {
	hits=$(sysctl -n $RFIB.cache_hits) misses=$(sysctl -n $RFIB.cache_misses)
	yes "$host" | head -n 100 >"$work/addresses"
	# shellcheck disable=SC2046 # one word for each address
	each_processor rfibctl lookup --fib "$1" $(cat "$work/addresses") >"$work/answers" &&
	    prints "$2" eval "cut -d ' ' -f 2 $work/answers | sort -u" &&
	    [ $(($(sysctl -n $RFIB.cache_hits) - hits)) -gt $(($(sysctl -n $RFIB.cache_misses) - misses)) ]
}

# route_in FIB ARGUMENTS...: and waits for the rebuild, since only clean chunks are cached.
route_in() {
	fib=$1
	shift
	inside r route -q "-$version" "$@" -fib "$fib" && built r "$family" "$fib" >/dev/null
	sleep 0.3
}

memory=$(malloc_field rfib_cache memory-use)
check "each processor has about a megabyte" test $((memory / $(sysctl -n hw.ncpu) >> 20)) -eq 1
make_router r 2
inside r rfibctl algo direct --fib 0 --quiet >/dev/null
inside r rfibctl algo direct --fib 1 --quiet >/dev/null
for version in 4 6; do
	family=inet${version#4} gateway=198.18.0. host=10.1.2.3 network=10.1.0.0/16
	[ $version = 4 ] || gateway=2001:db8:: host=3001:1:2::3 network=3001:1::/32
	route_in 0 add default ${gateway}2
	route_in 1 add default ${gateway}3
	check "$family: one FIB has its next hop" answers 0 ${gateway}2
	check "and the other its own" answers 1 ${gateway}3
	route_in 0 change default ${gateway}4
	check "the default route changes" answers 0 ${gateway}4
	route_in 0 add $network ${gateway}5
	check "a route comes" answers 0 ${gateway}5
	route_in 0 add -host $host ${gateway}6
	check "and a long one" answers 0 ${gateway}6
	route_in 0 delete -host $host
	check "which goes" answers 0 ${gateway}5
	check "the other FIB has seen none of it" answers 1 ${gateway}3
done
check "verify passes on each processor" each_processor rfibctl verify --all-fibs --random 2000
check "stats has the hit rate" says "The caches of rfib_direct have answered" inside r rfibctl stats
check "and so have the metrics" says sysctl_net_route_algo_rfib_cache_hits prometheus_sysctl_exporter $RFIB
printf 'dst,packets\n10.1.2.3,9\n3001:1:2::3,4\n' >"$work/traffic"
inside r netstat -rn >"$work/table"
check "one command times a router's own table and traffic under every algorithm" \
    says "on your traffic" rfibctl bench "$work/table" --kernel --traffic "$work/traffic" --count 999 --rounds 1 --turn-ms 1
check "the FIBs took no more memory for it" prints "$memory" malloc_field rfib_cache memory-use

finish
