#!/bin/sh
# The loader and rc have brought a router up on rfib, from the files in ../boot.
# It comes first, and leaves the module unloaded and unconfigured for the other scripts.
RFIB_KEEP_LOADED=${RFIB_BOOTED:-}
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

if [ -z "${RFIB_BOOTED:-}" ]; then
	skip "booting with rfib" "this system was not booted by the harness through loader.efi"
	finish
	exit
fi

check "the loader, not rc, loaded the module" says "rfib.ko" sh -c 'dmesg | grep Preloaded'
check "a tunable took effect" prints 25 sysctl -n $RFIB.delay_ms
check "and so did sysctl.conf" prints 67108864 sysctl -n $RFIB.max_bytes
check "sysctl.conf and rc.conf each chose structures" \
    prints "rfib_dxr rfib_spider rfib_spider rfib_dxr" algorithms ""
check "rc's route is built" built "" inet
check "and used" says "10.0.0.0" route -n get 10.1.2.3
check "verify passes" rfibctl verify --random 2000
check "the service stops" sh /usr/local/etc/rc.d/rfib stop
check "and unloads what the loader loaded" fails_with "" kldstat -q -m rfib
rm /etc/rc.conf.d/rfib
kenv -u $RFIB.delay_ms
kldload "$RFIB_KO"

finish
