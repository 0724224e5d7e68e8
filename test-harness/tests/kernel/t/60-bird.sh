#!/bin/sh
# One BIRD announces a table of each family over BGP, and another installs it
# while packets flow. The same steps are timed on the stock algorithms.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

ROUTES=200000

if ! command -v bird >/dev/null || ! command -v birdc >/dev/null; then
	skip "BIRD feeds rfib" "bird and birdc are not installed"
	finish
	exit
fi

# configure_feed HOST: the next hop of every route is that host of the router's network.
# A filter sets it, since BIRD restarts the session for a change to `next hop address`.
configure_feed() {
	cat >"$work/feed.conf" <<EOF
router id 198.51.100.2;
log "$work/feed.log" all;
protocol device {}
protocol static {
	ipv4;
	include "$work/static4";
}
protocol static {
	ipv6;
	include "$work/static6";
}
protocol bgp peer {
	local 198.51.100.2 as 65002; neighbor 198.51.100.1 as 65001; direct;
	connect delay time 1; error wait time 1, 1; debug { states, events };
	ipv4 { import none; export filter { bgp_next_hop = 198.51.100.$1; accept; }; };
	ipv6 { import none; export filter { bgp_next_hop = 2001:db8:3::$1; accept; }; };
}
EOF
}

# Exactly as Operating shows it.
configure_router() {
	sed -n '/^# bird.conf/,/^```/p' "${0%/*}/../operating.md" | sed '$d' >"$work/r.conf"
}

# From the log. The time in `show protocols` is worked out anew from two clocks, and so
# moves while BIRD is busy.
sessions() {
	count_lines "peer: State changed to up" "$work/feed.log"
}

# bird_in JAIL COMMAND...
bird_in() {
	socket=$work/$1.ctl
	shift
	birdc -s "$socket" "$@"
}

# routes_by HOST: the kernel's next hops count the routes that use them.
routes_by() {
	for version in 4 6; do
		inside r netstat "-${version}onW"
	done | awk -v v4="198.51.100.$1" -v v6="2001:db8:3::$1" \
	    '$4 == v4 || $4 == v6 { routes += $NF } END { print routes + 0 }'
}

# has_routes HOST ROUTES: for a stock algorithm the framework adds a reference in each
# family, which under fib_dxr can outlast the last route.
has_routes() {
	count=$(routes_by "$1") spare=2
	[ "$algorithm" != rfib_direct ] || spare=0
	[ "$count" -ge "$2" ] && [ "$count" -le $(($2 + spare)) ]
}

# converges HOST ROUTES COMMAND...: and adds the seconds that took to $times.
converges() {
	host=$1 wanted=$2 start=$(date +%s)
	shift 2
	"$@" || return
	until has_routes "$host" "$wanted"; do
		[ $(($(date +%s) - start)) -lt 1800 ] || { echo "$count routes" && return 1; }
		sleep 1
	done
	times="$times $(($(date +%s) - start))"
}

move_to() {
	configure_feed "$1"
	bird_in feed configure
}

# step DESCRIPTION HOST ROUTES COMMAND...
step() {
	what=$1
	shift
	check "$algorithm: $what" converges "$@"
	[ "$algorithm" = rfib_direct ] || return 0
	check "all is built" eval 'built r inet && built r inet6'
	check "verify passes" inside r rfibctl verify --random 20000
}

# try IPV4_ALGORITHM IPV6_ALGORITHM
try() {
	algorithm=$1 times=
	use r inet "$1" >/dev/null
	use r inet6 "$2" >/dev/null
	start_pings 0.1 203.0.113.2 2001:db8:2::2
	step "the table arrives" $gateway $total bird_in r enable upstream
	if [ "$1" = rfib_direct ]; then
		step "the session drops" $gateway 0 bird_in r disable upstream
		step "and comes back" $gateway $total bird_in r enable upstream
	fi
	gateway=$((gateway + 1))
	before=$(sessions)
	step "every route moves" $gateway $total move_to $gateway
	check "within the one session" test "$before" -gt 0 -a "$(sessions)" -eq "$before"
	step "the session ends" $gateway 0 bird_in r disable upstream
	stop_pings
	echo "# $1: seconds for each step:$times; $lost of $sent pings lost"
}

for version in 4 6; do
	full_table $version
	# Not the networks of the test itself.
	rfibctl convert "$table" 2>/dev/null | grep -Ev '^(#|0\.0\.0\.0/|::/|192\.0\.|198\.|203\.0\.|2001:db8:)' |
	    awk -v most=$ROUTES '{ print "route", $1, "blackhole;" } NR == most { exit }' >"$work/static$version"
done
total=$(($(cat "$work/static4" "$work/static6" | wc -l)))
echo "# $total routes"

make_network
make_jail feed
connect r to_feed feed feed
inside r ifconfig to_feed inet 198.51.100.1/24
inside r ifconfig to_feed inet6 2001:db8:3::1/64
inside feed ifconfig feed inet 198.51.100.2/24
inside feed ifconfig feed inet6 2001:db8:3::2/64
reaches 203.0.113.2 >/dev/null
reaches 2001:db8:2::2 >/dev/null
gateway=10
configure_feed $gateway
configure_router
check "the router's BIRD starts" inside r bird -c "$work/r.conf" -s "$work/r.ctl"
bird_in r disable upstream >/dev/null
check "the feed's BIRD starts" inside feed bird -c "$work/feed.conf" -s "$work/feed.ctl"
eventually bird_in feed show status >/dev/null

try rfib_direct rfib_direct
check "no ping was lost" test "$lost" -eq 0 -a "$sent" -gt 0
for family in inet inet6; do
	check "the $family table is small again" test "$(counter r $family bytes)" -lt 524288
done
try radix4 radix6
check "rfib's memory is freed" eventually prints 0 sysctl -n $RFIB.total_bytes
check "but for the FIB's totals, $(module_memory) bytes" test "$(module_memory)" -lt 2048
if kldload -n fib_dxr 2>/dev/null; then
	try dxr radix6
else
	skip "the same with fib_dxr" "fib_dxr.ko is not installed"
fi

finish
