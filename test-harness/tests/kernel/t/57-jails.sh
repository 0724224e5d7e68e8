#!/bin/sh
# The host is in charge of its jails' use of rfib.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

on_host() {
	rc_rfib "" rfib_inet= rfib_inet6= "$1"
}

metric() {
	prometheus_sysctl_exporter | sed -n "s/^sysctl_net_route_algo_rfib_jail_$1{jail=\"$2\"} //p"
}

need_rc
make_network
make_router other 2
jid=$(jls -j rfib_r jid)
rc_rfib r rfib_inet=dxr rfib_inet6=spider start >/dev/null
check "the host can choose for a jail" rfibctl --jail rfib_other algo rope --fib 1 --family 4
inside other rfibctl shadow dxr --family 6 >/dev/null
check "a jail that is not there is named" fails_with "no jail nope" rfibctl --jail nope algo
check "a jail does not make up for the host" fails_with "WARNING: no FIB here" rfibctl check
check "verify says which jails it leaves out" says "Jail $jid uses rfib, and was not checked" \
    rfibctl verify --all-fibs --random 100
check "and checks them as it says" says "rfib_spider IPv6: ok" rfibctl --jail "$jid" verify --all-fibs --random 100

if command -v prometheus_sysctl_exporter >/dev/null; then
	check "the host's metrics have a jail's memory" soon \
	    prints $(($(counter r inet bytes) + $(counter r inet6 bytes))) metric bytes "$jid"
	inside r rfibctl restore --family 4 >/dev/null
	check "and its FIB that has left" prints 1 metric misconfigured_fibs "$jid"
	check "which check names" fails_with "jail $jid FIB 0 IPv4 is not as configured" rfibctl check
	inside r rfibctl algo dxr --family 4 --quiet
else
	skip "the host's metrics have a jail's figures" "prometheus_sysctl_exporter is not installed"
fi
check "another jail cannot read them" prints "" inside other sysctl -i "$RFIB.jail.$jid.bytes"
check "nor the configuration" prints "" inside other sysctl -n $RFIB.configurations

# A closed connection keeps a removed jail, which nothing can enter, for a while.
make_jail gone
use gone inet rfib_dxr >/dev/null
inside gone sysctl net.inet.tcp.nolocaltimewait=0 >/dev/null 2>&1
inside gone socket-calls 4 all 1 1 >/dev/null
jail -r rfib_gone && jails=${jails% gone}

check "the jail forwards" eval 'reaches 203.0.113.2 && reaches 2001:db8:2::2'
start_pings 0.05 203.0.113.2 2001:db8:2::2
check "jails do not block a restart" on_host restart
show
stop_pings
check "none of $sent pings was lost" test "$lost" -eq 0
check "a jail's service has its structures again" prints "rfib_dxr rfib_spider" algorithms r
check "and its configuration" prints "forward rfib_spider" counter r inet6 configuration
check "what was chosen by hand is back too" prints "rfib_rope rfib_dxr" \
    echo "$(counter other inet structure 1) $(counter other inet6 shadow)"
check "and all is well" says "RFIB OK" rfibctl check

check "a jail cannot allow itself rfib" fails_with "not permitted" inside r sysctl $RFIB.allow_jails=1
sysctl $RFIB.allow_jails=0 >/dev/null
check "forbidding jails moves them off it" soon prints 0 sysctl -n $RFIB.total_bytes
check "to the radix tree" prints "radix4 radix6" algorithms r
check "they cannot come back by sysctl" fails_with "Invalid argument" use r inet rfib_dxr
check "and rfibctl says why" fails_with "the host forbids" inside r rfibctl algo dxr
check "the host itself is free" rfibctl shadow dxr
rfibctl shadow none
sysctl $RFIB.allow_jails=1 >/dev/null

# The table is large enough for the command to be caught at its work.
generate 4 5
inside other rfibctl load "$work/table4" --fib 0 >/dev/null 2>&1
jexec rfib_other rfibctl algo cuckoo --family 4 &
switcher=$!
until [ "$(counter other inet shadow)" != none ] || ! kill -0 $switcher; do :; done
kill -STOP $switcher
sleep 2
check "a switch that is under way keeps its shadow" prints rfib_cuckoo counter other inet shadow
kill -KILL $switcher
wait $switcher 2>/dev/null
check "which ends when the command is killed" soon prints none counter other inet shadow
inside other rfibctl shadow dxr --family 4 >/dev/null
sleep 2
check "a shadow that was asked for outlasts its command" prints rfib_dxr counter other inet shadow

remove_jails
check "a jail's figures go with it" eventually prints "" sysctl -iN $RFIB.jail
finish
