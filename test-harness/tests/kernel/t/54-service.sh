#!/bin/sh
# The service makes the router match rc.conf, leads back to the best that is there, and loses no
# setting in a restart.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

SMALL="bsearch4 radix6_lockless"

need_rc
generate 4 1
generate 6 2
cat "$work/table4" "$work/table6" >"$work/table"

make_router r 4
if kldload -n fib_dxr dpdk_lpm4 dpdk_lpm6 2>/dev/null; then
	check "FreeBSD's dxr is called what it is typed as" says " fib_dxr " inside r rfibctl algo fib_dxr --fib 0
	inside r rfibctl algo dpdk_lpm6 --fib 0 --quiet
	inside r rfibctl algo dpdk_lpm4 --fib 1 --quiet
	check "the service starts" says "FIB 1 IPv4: from dpdk_lpm4 to rfib_direct" rc_rfib r start
	inside r rfibctl algo spider --fib 0 --quiet
	inside r rfibctl load "$work/table" --fib 2 >/dev/null 2>&1
	check "stopping says where each FIB goes" says "FIB 0 IPv4: back from rfib_spider on fib_dxr" rc_rfib r stop
	show
	check "which is where it was, or else the best for its size" \
	    prints "fib_dxr dpdk_lpm6 dpdk_lpm4 radix6 fib_dxr dpdk_lpm6 radix4 radix6" algorithms r
	rc_rfib r start >/dev/null
	echo 10.9.0.0/16 2001:db8::5 | inside r rfibctl load - --fib 2 >/dev/null 2>&1
	check "but never one that would misroute" says "to radix4; it had fib_dxr before, but it mixes up" rc_rfib r stop
	check "which rfibctl refuses too" fails_with "not safe for FIB 2" inside r rfibctl algo fib_dxr --fib 2
	check "and so does the service" fails_with "not safe for FIB 2" rc_rfib r rfib_inet=fib_dxr rfib_inet6= start
	check "so the FIB stays" prints radix4 inside r setfib 2 sysctl -n $ALGO.inet.algo
	check "unless it is forced" says fib_dxr inside r rfibctl algo fib_dxr --fib 2 --force
	# With INVARIANTS, the framework panics if such a route goes under a stock algorithm.
	use r inet rfib_dxr 2 >/dev/null
else
	skip "the way back to fib_dxr and DPDK" "they are not installed"
fi

make_router s 2
for bad in rfib_shadow=YSE rfib_inet=dxrr rfib_inet6=d16r "rfib_inet6=dxr x:dxr" rfib_prefetch=lo0; do
	check "$bad is refused" fails_with "nothing was changed" rc_rfib s "$bad" start
done
check "and has moved nothing" prints "$SMALL $SMALL" algorithms s
check "shadows can be started at boot" says "agrees with the radix tree" rc_rfib s rfib_shadow=YES start
check "which moves no FIB" prints "$SMALL $SMALL" algorithms s
inside s sysctl net.fibs=3 >/dev/null
check "a later FIB gets one too" soon prints rfib_direct counter s inet6 shadow 2
check "stopping ends them" says "FIB 2 IPv6: the shadow rfib_direct has ended" rc_rfib s stop
check "and moves no FIB either" prints "$SMALL $SMALL $SMALL" algorithms s

make_router t 2
check "rfib_inet alone says that it moves IPv6 too" says "rfib_inet6 is not set" rc_rfib t rfib_inet=1:dxr start
rc_rfib t "rfib_inet=1:rope dxr 0:spider 3:rope 4:radix4" rfib_inet6=dxr start >/dev/null 2>&1
check "the last entry that applies counts" prints "rfib_spider rfib_dxr rfib_dxr rfib_dxr" algorithms t
inside t sysctl net.fibs=5 >/dev/null
check "later FIBs get theirs with no command" soon \
    prints "rfib_spider rfib_dxr rfib_dxr rfib_dxr rfib_dxr rfib_dxr rfib_rope rfib_dxr radix4 rfib_dxr" algorithms t
check "once they are checked" test "$(counter t inet audit_rounds 3)" -gt 0
check "check is content" soon says "RFIB OK" inside t rfibctl check
inside t rfibctl restore --fib 3 --family 4 >/dev/null
check "but not with a FIB that has left" \
    fails_with "WARNING: FIB 3 IPv4 is not as configured (forward rfib_rope)" inside t rfibctl check
check "which the metrics show" prints 1 inside t sysctl -n $RFIB.misconfigured_fibs
rc_rfib t rfib_shadow=YES rfib_inet=dxr rfib_inet6=0:dxr start >/dev/null
check "a start leads from forwarding back to shadows" prints 0 eval 'algorithms t | count_lines rfib_'
check "of the FIBs that are named" prints "rfib_dxr none" echo "$(counter t inet shadow 4) $(counter t inet6 shadow 4)"
check "as check agrees" says "RFIB OK" inside t rfibctl check
rc_rfib t rfib_inet=0:spider rfib_inet6= start >/dev/null
check "and on again, with no shadow left" prints 1 eval "inside t sysctl -n $RFIB.instances | count_lines algo="
inside t sysctl net.fibs=6 >/dev/null
rc_rfib t stop >/dev/null
check "stopping leaves no FIB on an algorithm for small tables" \
    prints 0 eval 'algorithms t | count_lines "bsearch\|lockless"'

# With no structure named, the host's FIBs stay as they are.
on_host() {
	rc_rfib "" rfib_inet= rfib_inet6= "$@"
}

module_id() {
	kldstat -n rfib.ko | awk 'NR == 2 { print $1 }'
}

remove_jails
sysctl $RFIB.delay_ms=17 $RFIB.audit_rate=1234 $RFIB.max_bytes=33554432 $RFIB.inet6.aggregate=1 >/dev/null
before=$(module_id)
check "a restart with a bad setting is refused" fails_with "no interface nope0" on_host rfib_prefetch=nope0 restart
check "before it unloads anything" prints "$before" module_id
check "a good one succeeds" on_host restart
check "with a module that was loaded anew" test "$(module_id)" -gt "$before"
check "and the same settings" prints "17 1234 33554432 1" \
    eval "sysctl -n $RFIB.delay_ms $RFIB.audit_rate $RFIB.max_bytes $RFIB.inet6.aggregate | xargs"
check "stop unloads the module" eval "on_host stop && ! kldstat -q -m rfib"
check "a bad start does not load it" eval "! on_host rfib_inet=dxrr start && ! kldstat -q -m rfib"
if [ -n "${RFIB_GUEST:-}" ] && command -v service >/dev/null; then
	mkdir -p /usr/local/etc/rc.d /etc/rc.conf.d
	cp -n "$RFIB_PREFIX/etc/rc.d/rfib" /usr/local/etc/rc.d && copied=/usr/local/etc/rc.d/rfib
	echo rfib_enable=YES >/etc/rc.conf.d/rfib
	check "check misses the module" fails_with "CRITICAL: the service is enabled, but the module" rfibctl check
	kldload "$RFIB_KO"
	check "and the start" fails_with "CRITICAL: the service is enabled, but has not" rfibctl check
	rm -f /etc/rc.conf.d/rfib "${copied:-}"
	unload
else
	skip "check knows that the service is enabled" "it takes a guest with service(8)"
fi
check "a good start does" eval "on_host start && kldstat -q -m rfib"

finish
