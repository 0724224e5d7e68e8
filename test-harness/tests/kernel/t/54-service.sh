#!/bin/sh
# The service leads back to where the router was, and a restart loses no setting.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

if [ ! -f /etc/rc.subr ]; then
	skip "the rc.d script" "there is no /etc/rc.subr"
	finish
	exit
fi

make_router r 3
if kldload -n fib_dxr dpdk_lpm4 dpdk_lpm6 2>/dev/null; then
	check "FreeBSD's dxr can be named" inside r rfibctl algo fib_dxr --fib 0 --quiet
	inside r rfibctl algo dpdk_lpm6 --fib 0 --quiet >/dev/null
	inside r rfibctl algo dpdk_lpm4 --fib 1 --quiet >/dev/null
	check "the service starts" says "Moving FIB 1 from dpdk_lpm4 to rfib_dxr for IPv4" rc_rfib r start
	inside r rfibctl algo spider --fib 0 --quiet >/dev/null
	check "stopping says where each FIB goes" says "FIB 0 IPv4: back from rfib_spider on dxr" rc_rfib r stop
	show
	check "which is where it was, unless that was for small tables" \
	    prints "dxr dpdk_lpm6 dpdk_lpm4 radix6 radix4 radix6" algorithms r
	rc_rfib r start >/dev/null
	echo 10.9.0.0/16 2001:db8::5 | inside r rfibctl load - --fib 1 >/dev/null 2>&1
	check "or would misroute" says "to radix4; it had dpdk_lpm4 before, but it mixes up" rc_rfib r stop
	# With INVARIANTS, the framework panics if such a route goes under a stock algorithm.
	use r inet rfib_dxr 1 >/dev/null
else
	skip "the way back to fib_dxr and DPDK" "they are not installed"
fi

make_router s 2
check "shadows can be started at boot" says "agrees with the radix tree" rc_rfib s rfib_shadow=YES start
check "which claims no end of automatic selection" prints 0 count_lines "Automatic selection" "$work/said"
check "and moves no FIB" prints "bsearch4 radix6_lockless bsearch4 radix6_lockless" algorithms s
check "stopping ends them" says "FIB 1 IPv6: the shadow rfib_dxr has ended" rc_rfib s stop
check "a start with an unknown name fails" fails_with "no algorithm" \
    rc_rfib s rfib_inet=0:nothing rfib_inet6= start
check "and moves nothing" prints "bsearch4 radix6_lockless bsearch4 radix6_lockless" algorithms s
check "rfib_inet alone says that it moves IPv6 too" says "rfib_inet6 is not set" rc_rfib s rfib_inet=1:dxr start
rc_rfib s "rfib_inet=1:rope dxr 0:spider" start >/dev/null 2>&1
check "the last entry that applies counts" prints "rfib_spider rfib_dxr rfib_dxr rfib_dxr" algorithms s

# With no structure named, the host's FIBs stay as they are.
on_host() {
	rc_rfib "" rfib_inet= rfib_inet6= "$1"
}
sysctl $RFIB.delay_ms=17 $RFIB.audit_rate=1234 $RFIB.max_bytes=33554432 $RFIB.inet6.aggregate=1 >/dev/null
check "a restart fails while jails keep the old module loaded" fails_with "old module" on_host restart
remove_jails
eventually prints "" sysctl -n $RFIB.instances >/dev/null
module_id=$(kldstat -n rfib.ko | awk 'NR == 2 { print $1 }')
check "and succeeds once they have gone" eventually on_host restart
check "with a module that was loaded anew" test "$(kldstat -n rfib.ko | awk 'NR == 2 { print $1 }')" -gt "$module_id"
check "and the same settings" prints "17 1234 33554432 1" \
    eval "sysctl -n $RFIB.delay_ms $RFIB.audit_rate $RFIB.max_bytes $RFIB.inet6.aggregate | xargs"
check "stop unloads the module" eval "on_host stop && ! kldstat -q -m rfib"
check "and start loads it" eval "on_host start && kldstat -q -m rfib"

finish
