#!/bin/sh
# Routes that the kernel has, but does not use: one whose key has stray bytes after the address,
# which the radix tree never matches, and one whose link is down. radix4 and radix6 are the controls.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

is_as_the_tree() {
	[ "$algorithm" = "radix$version" ] || built r "$family" || return
	inside r rfibctl verify --random 200
}

# leads_to NEXT_HOP: the padded address, in the data path and in the tree.
leads_to() {
	says "$address $1 " inside r rfibctl lookup --fib 0 "$address"
}

has_been_audited() {
	[ "$(counter r "$family" audit_rounds)" -ge $((rounds + 2)) ]
}

make_router r
link=link#$(inside r netstat -n -I r_void | sed -n 's/.*<Link#\([0-9]*\)>.*/\1/p')
for version in 4 6; do
	family=inet${version#4} address=10.9.8.1 network=10.9.0.0/16 gateway=198.18.0.2
	[ $version = 4 ] || address=2001:db8:98::1 network=2001:db8:90::/44 gateway=2001:db8::2
	for algorithm in radix$version rfib_direct; do
		use r "$family" "$algorithm" >/dev/null
		is_as_the_tree >/dev/null
		sysctl $RFIB.delay_ms=60000 >/dev/null
		check "$algorithm, $family: an address is set with stray bytes" inside r padded-address r_void "$address"
		check "its host route is in the table" eval "inside r netstat -rn$version | grep '^$address .*lo0'"
		check "but lookups pass it over" leads_to "$link"
		sysctl $RFIB.delay_ms=10 >/dev/null
		check "after a rebuild too" eval "is_as_the_tree && leads_to $link"
		if [ "$algorithm" = rfib_direct ]; then
			rounds=$(counter r "$family" audit_rounds)
			check "and in a new structure" eval "use r $family rfib_rope && is_as_the_tree && leads_to $link"
			check "the audit goes round" eventually eval "has_been_audited || prints 1 counter r $family quarantined"
			check "and finds nothing" prints 0 counter r "$family" total_mismatches
		fi
		check "a sound route to that address is added" inside r route -q "-$version" add -host "$address" "$gateway"
		check "and used" eval "is_as_the_tree && leads_to $gateway"
		check "the address goes" inside r ifconfig r_void "$family" "$address" -alias
		check "and the sound route stays" eval "is_as_the_tree && leads_to $gateway"
		inside r route -q "-$version" delete -host "$address"

		# verify compares rfib(9) with fib4_lookup and fib6_lookup.
		if ! kldload -n if_tuntap 2>/dev/null; then
			skip "a route whose link is down" "if_tuntap.ko is not installed"
			continue
		fi
		tunnel=$(inside r ifconfig tun create)
		inside r ifconfig "$tunnel" inet 10.7.0.1/32 10.7.0.2 up
		inside r ifconfig "$tunnel" inet6 2001:db8:97::1/64
		check "a route is added to a tunnel that nobody has opened" \
		    inside r route -q "-$version" add "$network" -interface "$tunnel"
		check "the kernel does not use it" fails_with "" inside r ping -c 1 -t 1 "$address"
		check "and nor does rfib(9)" is_as_the_tree
		inside r ifconfig "$tunnel" destroy
	done
done

finish
