#!/bin/sh
# A fail point builds routes with another live next hop. The audit must notice, and act.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

# spoil PREFIX: adds a route to the right jail, which is built with the default route's next hop.
spoil() {
	sysctl $RFIB.audit_rate=0 "$MISREAD=return(${1#*/})" >/dev/null
	inside r route -q "-$version" add "$1" "$gateway" && built r "$family"
}

audit() {
	sysctl $RFIB.audit_rate=25000 >/dev/null
}

# flood ADDRESS: sets $hits.
flood() {
	hits=$(sysctl -n $RFIB.cache_hits)
	inside left ping -q -c 20 -i 0.01 -W 100 "$1"
	hits=$(($(sysctl -n $RFIB.cache_hits) - hits))
}

# state_is STATUS TEXT
state_is() {
	rfibctl check >"$work/state"
	status=$?
	cat "$work/state"
	[ $status -eq "$1" ] && grep -qF "$2" "$work/state"
}

check "with no FIB on rfib, check warns" state_is 1 "RFIB WARNING: no FIB here uses rfib"
# As the service does on a host that only lends the module to its jails.
rfibctl configure --inet ""
make_network
jid=$(jls -j rfib_r jid)
for version in 4 6; do
	family=inet${version#4}
	if [ $version = 4 ]; then
		gateway=203.0.113.2 default=198.18.0.2 host=10.1.2.3 network=10.1.2.0/25 other=10.9.0.0/25
	else
		gateway=2001:db8:2::2 default=2001:db8::2 host=3001:1:2::3 network=3001:1:2::/47 other=3001:9::/47
	fi
	inside right ifconfig lo0 "$family" "$host/$((version == 4 ? 32 : 128))" alias
	inside r route -q "-$version" add default "$default"
	inside r rfibctl algo direct --family $version --quiet >/dev/null
	check "$family: check is OK" state_is 0 "RFIB OK"

	spoil $network
	sysctl $MISREAD=off >/dev/null
	check "packets go astray" is_refused $host
	check "and the caches keep that answer" eval "flood ${network%/*}; [ \$hits -gt 0 ]"
	check "as verify confirms" fails_with "a processor's cache differs" inside r rfibctl verify --all-fibs --json --random 100
	audit
	check "the audit finds it" eventually prints 1 counter r "$family" new_mismatches
	check "logs it" says "jail $jid, $family FIB 0: mismatch at ${network%/*}, where the radix tree has $gateway; rebuilding" dmesg
	check "and repairs it" reaches $host
	check "in the structure" eval "built r $family && inside r rfibctl verify --random 100"
	check "check is critical" state_is 2 "jail $jid FIB 0 IPv$version has had 1 mismatch"

	spoil $other
	audit
	check "a second one leaves the FIB to the tree" eventually prints 1 counter r "$family" quarantined
	check "which is logged" says "$family FIB 0: the audit has found a mismatch again" dmesg
	check "every answer is right, though the fault is still there" inside r rfibctl verify --random 100
	check "packets arrive" reaches $host
	check "both are counted" prints 2 counter r "$family" total_mismatches
	check "a switch is refused" fails_with "does not agree" inside r rfibctl algo spider --family $version
	sysctl $MISREAD=off >/dev/null
	sleep 7
	check "the tree goes on answering" prints 1 counter r "$family" quarantined
	check "report writes a file" inside r rfibctl report "$work/report$version"
	for evidence in "RFIB CRITICAL" "$network $gateway" '"quarantined": 1'; do
		check "with $evidence" grep -qF "$evidence" "$work/report$version"
	done
	# The kernel shows a jail no log.
	rfibctl report "$work/host$version" >/dev/null
	check "the host's has the log" grep -F "$family FIB 0: mismatch at" "$work/host$version"
	check "and overwrites none" fails_with exists inside r rfibctl report "$work/report$version"

	total=$(counter r "$family" total_mismatches)
	check "and so is what the refused shadow had" test "$total" -gt 2
	check "the operator resets it" inside r rfibctl reset
	check "all is built again" built r "$family"
	check "which is logged" eventually says "$family FIB 0: recovered" dmesg
	check "check is OK again" eventually state_is 0 "RFIB OK"
	check "the total stays" prints "$total" counter r "$family" total_mismatches
	mismatches_expected=$((mismatches_expected + total))
	judge r "$family" "after that"
done

sysctl $RFIB.audit_rate=0 >/dev/null
sleep 1
inside r sysctl $RFIB.inet.longest_lock_ns=0 >/dev/null
check "longest_lock_ns can be reset" prints 0 counter r inet longest_lock_ns
sysctl $RFIB.max_bytes=2097152 >/dev/null
seq 0 9999 | awk '{ printf "%d.%d.1.0/24 198.18.0.3\n", 20 + $1 / 250, $1 % 250 }' | inside r rfibctl load - --fib 0 >/dev/null 2>&1
use r inet rfib_spider >/dev/null
check "a cap shows" eventually prints 1 counter r inet cap_reached
check "and check warns of it" state_is 1 "max_bytes is reached"
sysctl $RFIB.max_bytes=0 >/dev/null

finish
