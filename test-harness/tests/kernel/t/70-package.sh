#!/bin/sh
# A package's life on a router. It takes current.pkg, newer.pkg, and maybe foreign.pkg,
# which is for another release.
RFIB_KEEP_LOADED=1
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"
# shellcheck source=test-harness/tests/kernel/host.sh
. "${0%/*}/../host.sh"

files() {
	find /boot /usr/local ! -type d
}

# By sysctl, since rfibctl comes and goes with the package.
host_algorithms() {
	sysctl -n $ALGO.inet.algo $ALGO.inet6.algo | xargs
}

complaints() {
	dmesg | grep 'rfib[:.]' | grep -Evc 'as a shadow$|takes over$'
}

need_package current
make_host_network
before=$(files) stock=$(host_algorithms)
echo rfib_enable=YES >/etc/rc.conf.d/rfib

if [ -f "$packages/foreign.pkg" ]; then
	check "another release's package is refused, with what to do" \
	    fails_with "make package SYSDIR=" pkg add "$packages/foreign.pkg"
	show
	check "and installs nothing" prints "$before" files
	# So it is after an upgrade of FreeBSD.
	check "unless one insists" env IGNORE_OSVERSION=yes pkg add "$packages/foreign.pkg"
	check "the service then says why it cannot start" \
	    fails_with "install rfib for __FreeBSD_version $(uname -K)" service rfib start
	dmesg | tail -n 2 | sed 's/^/# /'
	check "the FIB stays as it was" prints "$stock" host_algorithms
	check "and forwards" reaches 10.1.2.3
	check "that package can be deleted" pkg delete -y rfib
else
	skip "another release's package" "there is no foreign.pkg"
fi

check "pkg add" pkg add "$packages/current.pkg"
show
check "its files have their checksums" pkg check -s rfib
check "the loader's hints have the module" grep -q rfib /boot/modules/linker.hints
lines=$(complaints)
check "service rfib start" service rfib start
check "both families are on rfib_direct" prints "rfib_direct rfib_direct" host_algorithms
check "it is built" built "" inet
check "packets are forwarded" reaches 10.1.2.3
check "the package's rfibctl verifies that" rfibctl verify --random 2000
check "and looks it up" says "10.1.2.3 203.0.113.2 " rfibctl lookup --fib 0 10.1.2.3
sleep 4
check "the console has no complaint" prints "$lines" complaints

old=$(pkg query %v rfib)
check "an upgrade while the module is loaded" pkg add -f "$packages/newer.pkg"
show
check "brings a newer version" prints "<" pkg version -t "$old" "$(pkg query %v rfib)"
check "and leaves the old module at work" prints "rfib_direct rfib_direct" host_algorithms
sysctl $RFIB.delay_ms=11 >/dev/null
check "service rfib restart" service rfib restart
check "loads it anew" prints 1 sysctl -n $RFIB.inet.total_switches
check "with the settings that it had" prints 11 sysctl -n $RFIB.delay_ms
check "both families are on it again" prints "rfib_direct rfib_direct" host_algorithms
check "packets are still forwarded" reaches 10.1.2.3
check "rolling back" pkg add -f "$packages/current.pkg"
check "brings the old version" prints "$old" pkg query %v rfib
check "which restarts" service rfib restart

check "pkg delete" pkg delete -y rfib
check "unloads the module" fails_with "" kldstat -q -m rfib
check "leaves stock algorithms" prints "radix4 radix6" host_algorithms
check "which forward" reaches 10.1.2.3
check "and no file" prints "$before" files

remove_host_network
finish_without_module
