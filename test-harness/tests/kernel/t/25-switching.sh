#!/bin/sh
# FIBs and jails on different structures, and switching under traffic.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

# flood_while_switching inet|inet6 ADDRESS
flood_while_switching() {
	inside left ping -c 1 -t 5 "$2" >/dev/null
	inside left ping -q -f -c 10000 "$2" >"$work/flood" &
	switches=0
	while kill -0 $! 2>/dev/null; do
		for structure in $(structures "$1"); do
			use r "$1" "$structure" >/dev/null || return
			switches=$((switches + 1))
			sleep 0.2
		done
	done
	sleep 2
	echo "$switches switches"
	grep -q '^10000 packets transmitted' "$work/flood" && prints 10001 replies left "$1"
}

generate 4 1
generate 6 2
cat "$work/table4" "$work/table6" >"$work/table"
cat "$work/churn4" "$work/churn6" >"$work/churn"

make_network
inside r rfibctl load "$work/table" --fib 0 >/dev/null 2>&1
check "no IPv4 packet is lost" flood_while_switching inet 203.0.113.2
show
check "no IPv6 packet is lost" flood_while_switching inet6 2001:db8:2::2
show

make_router many "$(structures inet | grep -c .)"
fib=0
for structure in $(structures inet); do
	inside many rfibctl algo "$structure" --fib $fib --quiet >/dev/null
	inside many rfibctl load "$work/table" --updates "$work/churn" --fib $fib >/dev/null 2>&1
	fib=$((fib + 1))
done
inside many rfibctl algo | sed 's/^/# /'
sysctl $RFIB.vectors=1 >/dev/null
fib=0
for structure in $(structures inet); do
	check "FIB $fib is on $structure" prints "$structure" counter many inet structure $fib
	check "it is built" built many inet $fib
	batches=$(sysctl -n $RFIB.vector_batches)
	check "single and batch lookups are right" inside many rfibctl verify --fib $fib --random 2000
	case $structure,$(sysctl -n $RFIB.isa) in
	rfib_dxr,avx* | rfib_spider,avx* | rfib_direct,avx*)
		check "the $(sysctl -n $RFIB.isa) path ran" \
		    test "$(sysctl -n $RFIB.vector_batches)" -gt "$batches"
		;;
	rfib_dxr,* | rfib_spider,* | rfib_direct,*)
		skip "the vector path ran" "the processor has no AVX2"
		;;
	esac
	fib=$((fib + 1))
done
sysctl $RFIB.vectors=0 >/dev/null
batches=$(sysctl -n $RFIB.vector_batches)
for fib in $(seq 0 $((fib - 1))); do
	check "FIB $fib's batches are right without vectors too" \
	    inside many rfibctl verify --fib "$fib" --random 2000
done
check "and none used them" prints "$batches" sysctl -n $RFIB.vector_batches
sysctl $RFIB.vectors=-1 >/dev/null

before=$(counter many inet structure 3)
bench="rfibctl bench --kernel --fib 3 --keys per-prefix --count 2000 --rounds 1"
# shellcheck disable=SC2086 # a command line
{
	check "bench --kernel runs" inside many $bench --turn-ms 1
	cp "$work/output" "$work/bench"
	for algorithm in $(sysctl -n $ALGO.inet.algo_list $ALGO.inet6.algo_list | tr -d ,); do
		grep -Eq "^ *$algorithm |^Leaving out $algorithm:" "$work/bench" || echo "$algorithm"
	done >"$work/untimed"
	grep '^Leaving out' "$work/bench" | sed 's/^/# /'
	check "it times every algorithm, or says why not" prints "" cat "$work/untimed"
	check "it advises no structure that is only for comparison" \
	    fails_with "" grep -E 'choose rfib_(d1|rope|cuckoo)' "$work/bench"
	check "and puts the first one back" prints "$before" counter many inet structure 3
	make_jail empty
	check "it gives no advice from an empty FIB" says "IPv4: no advice" \
	    inside empty rfibctl bench --kernel --fib 0 --keys repeated --count 100 --rounds 1 --turn-ms 1
	check "it can be interrupted" fails_with interrupted \
	    timeout -s INT 5 jexec rfib_many $bench --turn-ms 60000
	check "and then too" prints "$before" counter many inet structure 3
}

finish
