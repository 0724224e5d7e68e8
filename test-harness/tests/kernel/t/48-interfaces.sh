#!/bin/sh
# Routes change in both families while interfaces are destroyed and moved, for RFIB_SOAK
# minutes or else for half of one. No dump runs, and no route changes in place: with either,
# the kernel can hang by itself.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"
# shellcheck source=test-harness/tests/kernel/load.sh
. "${0%/*}/../load.sh"

# The host's interface takes no lock of the router's, so it finds a change waiting more often.
host_interface_comes_and_goes() {
	ifconfig "$(ifconfig lo create)" destroy
}

# contend SECONDS
contend() {
	end=$(($(date +%s) + $1))
	: >"$work/done"
	keep_doing inside r route-churn 4 narrow "$end" 5 anew
	keep_doing inside r route-churn 6 narrow "$end" 5 anew
	keep_doing interfaces_come_and_go
	keep_doing host_interface_comes_and_goes
	wait
	echo "$(grep -c interface "$work/done") rounds of interfaces"
	prints "" cat "$work/trouble" >"$work/said" || { cat "$work/said" && return 1; }
}

make_busy_network 20000
seconds=$((RFIB_SOAK > 0 ? RFIB_SOAK * 60 : 30))
check "rfib_dxr: nothing hangs in $seconds seconds" watched $((seconds + 120)) contend $seconds
show
judge r inet "after that"
judge r inet6 "after that"
if has_controls; then
	use r inet dpdk_lpm4 >/dev/null
	use r inet6 dpdk_lpm6 >/dev/null
	check "dpdk_lpm4 and dpdk_lpm6: nothing hangs in 30 seconds" watched 150 contend 30
else
	skip "the same under DPDK" "it is not installed"
fi

finish
