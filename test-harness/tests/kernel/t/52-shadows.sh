#!/bin/sh
# Shadows, and switches that build and check a structure before it takes over.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"
# shellcheck source=test-harness/tests/kernel/load.sh
. "${0%/*}/../load.sh"

# under_load COMMAND...: runs it beside route changes and traffic, of which none may go astray.
under_load() {
	jexec rfib_r route-churn "$version" narrow 1 600 >/dev/null &
	churner=$!
	withdrawn_way "$version" 5 10 &
	judge=$!
	"$@"
	status=$?
	wait $judge || status=1
	kill $churner
	return $status
}

make_network
jid=$(jls -j rfib_r jid)
for version in 4 6; do
	in_family $version
	stock=radix$version
	inside right ifconfig lo0 "$family" "$host/$host_length" alias
	use r "$family" "$stock" >/dev/null
	routes "$version" 20000 | inside r rfibctl load - --fib 0 >/dev/null 2>&1

	check "$family: a shadow is built and checked under load" \
	    under_load says "agrees with the radix tree" inside r rfibctl shadow spider --family "$version"
	check "while $stock forwards" prints "$stock" inside r sysctl -n "$ALGO.$family.algo"
	check "it has followed the changes" test "$(counter r "$family" changes)" -gt 0
	check "and shows its memory" test "$(counter r "$family" bytes)" -gt 262144
	check "the host sees it" says "shadowing=1" sysctl -n $RFIB.instances
	check "it keeps the module loaded" fails_with busy kldunload rfib

	sysctl $RFIB.max_total_bytes=2097152 >/dev/null
	check "without room a switch is refused" fails_with "max_total_bytes is reached" \
	    inside r rfibctl algo dxr --family "$version"
	sysctl $RFIB.max_total_bytes=0 $FAIL=return >/dev/null
	check "and so it is without memory" fails_with "out of memory" inside r rfibctl algo dxr --family "$version"
	sysctl $FAIL=off >/dev/null
	check "the shadow is still there" prints rfib_spider counter r "$family" shadow
	inside r rfibctl shadow none
	sysctl $RFIB.max_bytes=2097152 >/dev/null
	awk -v version="$version" 'BEGIN { for (n = 0; n < 9000; n++)
	    printf((version == 4 ? "%d.%d.1.0/24 198.18.0.2\n" : "2b%02d:%d:1::/48 2001:db8::2\n"), 30 + n / 200, n % 200) }' |
	    inside r rfibctl load - --fib 0 >/dev/null 2>&1
	check "a build that cannot finish is named" fails_with "stays as it was" \
	    inside r rfibctl algo spider --family "$version"
	check "with its chunk" says "jail $jid, $family FIB 0: max_bytes is reached; the radix tree answers for the unbuilt chunks, from" dmesg
	check "and leaves nothing behind" prints "$stock none" \
	    eval "inside r sysctl -n $ALGO.$family.algo $RFIB.$family.shadow | xargs"
	sysctl $RFIB.max_bytes=0 >/dev/null

	check "a switch under load" under_load inside r rfibctl algo dxr --family "$version" --quiet
	check "is logged" says "jail $jid, $family FIB 0: rfib_dxr takes over" dmesg
	check "its shadow was the structure" prints "rfib_dxr none" \
	    eval "inside r sysctl -n $RFIB.$family.structure $RFIB.$family.shadow | xargs"
	check "and no lookup has asked the tree" prints 0 counter r "$family" tree_lookups
	judge r "$family" "after the switch"
	changes=$(counter r "$family" total_changes)
	check "the way back" says "back from rfib_dxr on $stock" inside r rfibctl restore
	check "is logged too" says "jail $jid, $family FIB 0: an algorithm that is not rfib's takes over" dmesg
	check "and the totals stay" prints "$changes 2" \
	    eval "inside r sysctl -n $RFIB.$family.total_changes $RFIB.$family.total_switches | xargs"
done

sysctl $RFIB.delay_ms=60000 >/dev/null
use r inet rfib_dxr >/dev/null
inside left ping -c 3 -t 9 203.0.113.2 >/dev/null
check "a bare sysctl says that the tree answers" says "takes over; the radix tree answers until" dmesg
check "and that lookups may wait" eventually says "inet FIB 0: lookups ask the radix tree" dmesg
sysctl $RFIB.delay_ms=10 >/dev/null
check "and when that has ended" eventually says "inet FIB 0: lookups no longer ask the radix tree" dmesg

lines=$(logged 'shadow') start=$(date +%s)
# shellcheck disable=SC2046 # a list of settings
inside r sysctl $(seq -f "$RFIB.inet6.shadow=rfib_dxr $RFIB.inet6.shadow=none#%g" 100 | cut -d '#' -f 1) >/dev/null
seconds=$(($(date +%s) - start + 2))
check "the log takes ten such lines a second" test $(($(logged 'shadow') - lines)) -le $((10 * seconds))
check "a shadow of an unknown name is refused" fails_with "" inside r sysctl $RFIB.inet.shadow=radix4
# It goes with its jail.
inside r rfibctl shadow rope >/dev/null

finish
