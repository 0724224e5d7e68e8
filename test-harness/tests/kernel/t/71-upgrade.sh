#!/bin/sh
# From released.pkg, which is version 0.3.0, to current.pkg and back, while packets flow.
RFIB_KEEP_LOADED=1
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"
# shellcheck source=test-harness/tests/kernel/host.sh
. "${0%/*}/../host.sh"

SETTINGS="$RFIB.delay_ms=20 $RFIB.max_bytes=67108864 $RFIB.inet6.aggregate=1"

running() {
	sysctl -qN $RFIB.abi_version >/dev/null && echo current || echo released
}

has_settings() {
	for setting in $SETTINGS; do
		prints "$setting" sysctl -e "${setting%=*}" || return
	done
}

# serves released|current
serves() {
	check "the $1 module runs" prints "$1" running
	check "with the structures of rc.conf" \
	    prints "rfib_dxr rfib_spider rfib_spider" eval 'algorithms "" | cut -d " " -f 1-3'
	check "which are built" eval 'built "" inet && built "" inet6 && built "" inet 1'
	check "and right" rfibctl verify --random 2000
}

need_package released
[ "$(sysctl -n net.fibs)" -ge 2 ] || sysctl net.fibs=2 >/dev/null
make_host_network
cat >/etc/rc.conf.d/rfib <<EOF
rfib_enable="YES"
rfib_inet="dxr 1:spider"
rfib_inet6="0:spider"
rfib_module="/boot/modules/rfib.ko"
EOF
check "the released package installs" pkg add "$packages/released.pkg"
check "it is 0.3.0" prints 0.3.0 pkg query %v rfib
check "and starts" service rfib start
awk 'BEGIN { for (n = 0; n < 10000; n++)
    printf "20.%d.%d.0/24 203.0.113.%d\n2a00:0:%x::/48 2001:db8:2::%d\n",
        n / 256, n % 256, 2 + n % 7, n, 2 + n % 7 }' >"$work/table"
check "a table loads" rfibctl load "$work/table" --fib 0
serves released

check "packets are forwarded" eval 'reaches 10.1.2.3 && reaches 3fff::1'
start_pings 0.02 10.1.2.3 3fff::1

# shellcheck disable=SC2086 # a list of assignments
check "the released sysctls are set" sysctl $SETTINGS
check "the new package installs" pkg add -f "$packages/current.pkg"
check "and leaves the old module at work" prints released running
check "as the new rfibctl says" fails_with "from another release" rfibctl check
check "until the service restarts" service rfib restart
show
serves current
check "the settings have stayed" has_settings
check "rolling back, as Operating says" \
    sh -c "service rfib stop && pkg add -f $packages/released.pkg && service rfib start"
serves released

stop_pings
check "none of $sent pings was lost" test "$lost" -eq 0
check "pkg delete" pkg delete -y rfib

remove_host_network
finish_without_module
