#!/bin/sh
# The slowest ping through a router whose RIB lock is held for long, beside that under
# a stock algorithm that never takes the lock.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

# slowest SECONDS: in milliseconds. A ping that rfib loses counts as a minute. One that the peer
# loses does not count, or it would excuse anything.
slowest() {
	before=$(replies left "$family")
	inside left ping -i 0.05 -c $(($1 * 20)) -W 60000 "$host" >"$work/pings"
	sleep 0.5
	[ $(($(replies left "$family") - before)) -ge $(($1 * 20)) ] ||
	    [ "$(counter r "$family" structure)" = none ] || echo "time=60000" >>"$work/pings"
	awk -F 'time=' '$2 + 0 > most { most = $2 + 0 } END { print int(most) }' "$work/pings"
}

route_to() {
	inside r route -q "$1" "-$family" "$2" ${3:+"$3"}
}

dump() {
	inside r netstat "-rn$version" | head -n 1
}

# The pings' own route, and another in its chunk.
flap() {
	route_to change "$own" "$second_gateway" && route_to add "$nearby" "$gateway" &&
	    route_to change "$own" "$gateway" && route_to delete "$nearby"
}

switch() {
	for structure in $(structures "$family") rfib_direct; do
		use r "$family" "$structure" && sleep 1 &&
		    inside r sysctl "$RFIB.$family.aggregate=$(($(date +%s) % 2))" || return
	done
}

# slowest_while SECONDS JOB...
slowest_while() {
	seconds=$1
	end=$(($(date +%s) + seconds))
	shift
	for job in "$@"; do
		keep_doing "$job"
	done
	slowest "$seconds"
	wait
}

# With this delay, the pings' chunk is dirty for certain.
stay_dirty() {
	sysctl $RFIB.delay_ms=60000 >/dev/null
	flap
}

settle() {
	sysctl $RFIB.delay_ms=10 >/dev/null
	case $(counter r "$family" structure) in
	none) sleep 2 ;;
	*) built r "$family" ;;
	esac
}

# An IPv6 address leaves its routes behind, so its interface goes after it.
leave() {
	inside r ifconfig r_up "$family" "${uplink%/*}" -alias
	[ "$version" = 4 ] || inside r ifconfig r_up destroy
}

come_back() {
	inside r ifconfig r_up >/dev/null 2>&1 || connect r r_up r r_void
	inside r ifconfig r_up "$family" "$uplink"
}

has_few_routes() {
	[ "$(inside r netstat "-rn$version" | wc -l)" -lt 100 ]
}

# A peer rebuilds under the lock, so a change that only awaits that can pass for a jammed one.
# The figure counts only if the jam has lasted.
repeat_unless_jammed() {
	for _ in 1 2 3; do
		is_jammed && return
		echo "# $peer: the jam did not last"
		unjam
		settle
		jam r "$version" && jammed=$(slowest 3)
	done
}

# trial ALGORITHM: sets $jammed, $dumping and $leaving.
trial() {
	use r "$family" "radix$version" >/dev/null
	come_back
	inside r rfibctl load "$work/table" --fib 0 >/dev/null 2>&1
	use r "$family" "$1" >/dev/null
	settle
	reaches "$host" >/dev/null

	stay_dirty
	check "$1: a dump and a change jam the lock" jam r "$version"
	jammed=$(slowest 3)
	[ "$1" != "$peer" ] || repeat_unless_jammed
	check "and it stays jammed" is_jammed
	unjam
	settle

	dumping=$(slowest_while 10 dump flap)
	case $1 in rfib_*) with_rfib_only ;; esac

	stay_dirty
	asked=$(tree_lookups)
	(sleep 1 && leave) &
	leaving=$(slowest_while 8 flap)
	wait
	check "the routes went with their address" has_few_routes
	[ "$1" = "$peer" ] || check "and no lookup asked the tree" prints "$asked" tree_lookups
	settle
}

tree_lookups() {
	counter r "$family" tree_lookups
}

with_rfib_only() {
	switching=$(slowest_while 15 switch dump flap)
	settle

	# The pings now go by a changed prefix with many routes inside.
	sysctl $RFIB.delay_ms=60000 >/dev/null
	route_to add "$crowded" "$second_gateway"
	route_to delete "$own"
	route_to change "$crowded" "$gateway"
	check "the lock is jammed again" jam r "$version"
	crowding=$(slowest 3)
	check "and stays so" is_jammed
	check "no lookup has asked the tree" prints 0 tree_lookups
	unjam
	route_to add "$own" "$gateway"
	route_to delete "$crowded"
	settle
}

# within WHAT OURS PEERS
within() {
	check "$family, $1: $2 ms, $peer $3" test "$2" -le $((2 * $3 + 50)) -a "$2" -lt 60000
}

# compare 4|6 PEER MODULE
compare() {
	version=$1 family=inet${1#4} peer=$2
	if ! kldload -n "$3" 2>/dev/null; then
		skip "$family beside $peer" "$3.ko is not installed"
		return
	fi
	make_network
	inside right ifconfig right "$family" "$second_gateway/$link" alias
	inside right ifconfig lo0 "$family" "$host/$((version == 4 ? 32 : 128))" alias
	inside r ping -c 1 "$second_gateway" >/dev/null
	route_to add "$own" "$gateway"

	trial "$peer"
	peer_jammed=$jammed peer_dumping=$dumping peer_leaving=$leaving
	trial rfib_direct
	within "behind a jammed lock" "$jammed" "$peer_jammed"
	within "after a change over 100 routes" "$crowding" "$peer_jammed"
	within "behind dumps, while its route flaps" "$dumping" "$peer_dumping"
	within "across switches besides" "$switching" "$peer_dumping"
	within "while an address and its routes go" "$leaving" "$peer_leaving"
	check "all jobs ran to their end" prints "" cat "$work/trouble"
	judge r "$family" "afterwards"
	remove_jails
}

need_two_processors

host=1.0.200.1 own=1.0.200.0/24 nearby=1.0.201.0/24 crowded=1.0.0.0/16
gateway=203.0.113.2 second_gateway=203.0.113.3 link=24 uplink=198.18.0.1/15
generate 4 15
grep -v '^1\.0\.' "$work/table4" >"$work/table"
seq -f '1.0.%g.0/24 198.18.0.2' 100 >>"$work/table"
compare 4 dxr fib_dxr

host=3000:0:ff00::1 own=3000:0:ff00::/48 nearby=3000:0:ff01::/48 crowded=3000::/32
gateway=2001:db8:2::2 second_gateway=2001:db8:2::3 link=64 uplink=2001:db8::1/64
generate 6 40
seq -f '3000:0:%g::/48 2001:db8::2' 100 | cat "$work/table6" - >"$work/table"
compare 6 dpdk_lpm6 dpdk_lpm6

finish
