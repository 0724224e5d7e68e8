#!/bin/sh
# Jails, modules, interfaces and FIBs come and go, and nothing is left behind.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

ROUNDS=200
need_vimage

jails_die_with_rebuilds_pending() {
	# shellcheck disable=SC2046 # one word for each structure
	set -- $(structures inet)
	for round in $(seq $ROUNDS); do
		jail -c vnet path=/ command=sh -c "ifconfig lo0 inet 127.0.0.1/8 &&
		    sysctl $ALGO.inet.algo=$1 $ALGO.inet6.algo=rfib_direct &&
		    route -q add 10.$round.0.0/24 127.0.0.1" >/dev/null || return
		set -- "$@" "$1"
		shift
		# Now and then a jail dies while the worker is busy with it.
		sysctl $RFIB.delay_ms=$((round % 2 * 60000)) >/dev/null
	done
	sysctl $RFIB.delay_ms=10
}

loads_and_unloads() {
	for round in $(seq $ROUNDS); do
		if [ $((round % 4)) -eq 0 ]; then
			use r inet rfib_rope >/dev/null &&
			    fails_with busy kldunload rfib >/dev/null &&
			    use r inet radix4 >/dev/null || return
		fi
		kldunload rfib && kldload "$RFIB_KO" || return
	done
}

unload_with_timer_running() {
	use r inet rfib_direct && built r inet && sysctl $RFIB.delay_ms=60000 &&
	    inside r route -q add 10.0.0.0/24 198.18.0.2 &&
	    use r inet radix4 && unload && kldload "$RFIB_KO"
}

# The fail point keeps each reader in its node for a while after the handler.
unloads_under_readers() {
	end=$(($(date +%s) + 20))
	keep_doing sysctl -i $RFIB.inet.bytes $RFIB.vector_batches $FAIL
	keep_doing sysctl -i $RFIB.inet6.structure $RFIB.delay_ms
	sysctl 'debug.fail_point.sysctl_running=sleep(20)' >/dev/null
	while [ "$(date +%s)" -lt $end ] && kldunload rfib && kldload "$RFIB_KO"; do
		sleep 0.1
	done
	sysctl debug.fail_point.sysctl_running=off >/dev/null
	wait
	kldstat -q -m rfib
}

# routing_growth COMMAND...: the routing code's allocations that it leaves behind.
routing_growth() {
	before=$(malloc_count routetbl) others=$(jls -d name)
	"$@" >/dev/null || return
	eventually prints "$others" jls -d name
	sleep 2
	echo $(($(malloc_count routetbl) - before))
}

is_as_small_as() {
	[ "$(counter r inet lookup_bytes)" -le "$1" ]
}

# An instance may come and go between the module's look for one and its unregistering.
unloads_under_switches() {
	end=$(($(date +%s) + 20))
	keep_doing inside r sysctl -i $ALGO.inet.algo=rfib_direct $ALGO.inet.algo=radix4
	keep_doing inside r route-churn 4 flap 1 2
	unloads=0
	while [ "$(date +%s)" -lt $end ]; do
		kldunload rfib 2>/dev/null && unloads=$((unloads + 1)) && { kldload "$RFIB_KO" || return; }
	done
	wait
	use r inet radix4 && inside r route -q add 10.2.0.0/24 198.18.0.2 && [ $unloads -gt 0 ]
}

stock_jail() {
	jail -c vnet path=/ command=sh -c "ifconfig lo0 inet 127.0.0.1/8 &&
	    sysctl $ALGO.inet.algo=radix4 $ALGO.inet6.algo=radix6"
}

# The kernel itself loses a little with each jail.
stock=$(routing_growth stock_jail)
check "$ROUNDS jails come and go, and lose the routing code no more than $stock each" \
    prints $((ROUNDS * stock)) routing_growth jails_die_with_rebuilds_pending
check "the module's memory is all back" eventually prints 0 module_memory

make_network
check "the module unloads while its timer runs" unload_with_timer_running
check "it unloads while its sysctls are being read" unloads_under_readers
check "and while a FIB goes to and from it" unloads_under_switches
check "$ROUNDS loads and unloads, a quarter refused at first" loads_and_unloads

use r inet rfib_direct >/dev/null
built r inet
empty=$(counter r inet lookup_bytes)
seq 2 600 | awk '{ printf "+ 10.%d.%d.0/24 198.18.%d.%d\n", $1 / 256, $1 % 256, $1 / 256, $1 % 256 }' \
    >"$work/hops"
inside r rfibctl load "$work/hops" --fib 0 >/dev/null 2>&1 &
check "verify passes while next hops multiply" \
    inside r rfibctl verify --random 20000
check "all were added" wait $!
built r inet
check "and after" inside r rfibctl verify --random 2000

seq 0 99999 | awk '{ printf "%d.%d.%d.0/24 198.18.0.%d\n", 20 + $1 / 65536, $1 / 256 % 256, $1 % 256, 2 + $1 % 7 }' \
    >"$work/many"
check "100,000 routes load" inside r rfibctl load "$work/many" --fib 0
built r inet
check "their interface is destroyed" inside r ifconfig r_up destroy
check "verify passes at once" inside r rfibctl verify --random 20000
built r inet
# 600 next hops keep their numbers, at 72 bytes for each of 1,024.
check "the memory returns" eventually is_as_small_as $((empty + 73728))

inside left ping -q -i 0.01 203.0.113.2 >/dev/null &
for fibs in 2 64 512 1024; do
	check "net.fibs grows to $fibs under traffic" inside r sysctl net.fibs=$fibs
	inside r rfibctl algo direct --fib $((fibs - 1)) --quiet >/dev/null
done
kill $!
check "the last FIB is served" built r inet 1023
check "and right" inside r rfibctl verify --fib 1023 --random 2000
check "a jail with fewer FIBs than its visitor gives an error" \
    fails_with "no FIB 1023" inside left rfibctl verify --fib 1023
for family in inet inet6; do
	built r $family 1023
	check "a small $family FIB is under 512 KB" test "$(counter r $family bytes 1023)" -lt 524288
done

remove_jails
check "in the end the module holds nothing" eventually prints 0 module_memory

finish
