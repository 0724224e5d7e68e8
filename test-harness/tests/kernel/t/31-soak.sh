#!/bin/sh
# Full tables under churn, traffic, switches and live verify, all at once, for
# RFIB_SOAK minutes. Each family has a jail of its own. A control on radix4 and
# radix6 comes first, for a quarter of that time and without the switches. The soak
# itself begins with the switch from those.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

PINGS=200

# The jobs each take 4 or 6.
churn() {
	full_table "$1"
	inside "v$1" rfibctl load --updates "$churn" --fib 0
}

verify() {
	inside "v$1" rfibctl verify --random 20000
}

switch() {
	family=inet${1#4}
	if [ "$(counter "v$1" "$family" structure)" = none ]; then
		inside "v$1" rfibctl algo direct --family "$1" --timeout 1200 || return
		echo "# IPv$1 at $(date +%T): rfib has taken over" >>"$work/slow"
	fi
	for structure in $(structures "$family"); do
		[ "$(date +%s)" -lt "$end" ] || break
		use "v$1" "$family" "$structure" && sleep 20 &&
		    inside "v$1" sysctl "$RFIB.$family.aggregate=$(($(date +%s) % 2))" &&
		    sleep 15 || return
	done
}

traffic() {
	address=203.0.113.2
	[ "$1" = 4 ] || address=2001:db8:2::2
	inside "left$1" ping -q -c "${2:-$PINGS}" -i 0.05 -W 60000 "$address" >"$work/pings$1"
	status=$?
	awk -F '[/ ]' -v when="IPv$1 at $(date +%T)" '/round-trip/ && $9 > 1000 {
	    print "# " when ": the slowest ping took " $9 " ms" }' "$work/pings$1" >>"$work/slow"
	return $status
}

# What a day's churn lacks: a flapping default route, changes in the chunk that
# the traffic uses, and next hops that come and go, so that indices are reused.
flap() {
	default=0.0.0.0/0 nearby=203.0.113.128/25 gateway=198.19.255.
	[ "$1" = 4 ] || default=::/0 nearby=2001:db8:2:1::/64 gateway=2001:db8::ffff:
	for number in $(seq 2 100); do
		echo "+ $default $gateway$number"
		echo "+ $nearby $gateway$((number + 100))"
		[ $((number % 5)) -ne 0 ] || printf -- '- %s\n' $default $nearby
	done | inside "v$1" rfibctl load - --fib 0 && sleep 2
}

# prepare 4|6
prepare() {
	full_table "$1"
	make_router "v$1"
	use "v$1" "inet${1#4}" "radix$1" >/dev/null
	check "the IPv$1 table loads" inside "v$1" rfibctl load "$table" --fib 0
	show
	add_neighbours "v$1" "$1"
	# All epairs share a thread, so one FIB on the radix tree stalls every jail behind a dump.
	# After three seconds of that, IPv6 would give up its neighbours, and drop packets.
	for jail in "v$1" "left$1" "right$1"; do
		inside "$jail" sysctl net.inet6.icmp6.nd6_umaxtries=60 >/dev/null
	done
	check "IPv$1 packets get through" traffic "$1" 1
}

answered() {
	replies "left$1" "inet${1#4}"
}

# soak SECONDS JOB...
soak() {
	end=$(($(date +%s) + $1))
	shift
	echo "# from $(date +%T)" >"$work/slow"
	: >"$work/done"
	: >"$work/trouble"
	for version in 4 6; do
		answered $version >"$work/before$version"
		for job in "$@"; do
			keep_doing "$job" $version
		done
	done
	wait
	cat "$work/slow"
	awk '{ runs[$0]++ } END { for (job in runs) print "# " job ": " runs[job] " runs" }' "$work/done"
}

# sent 4|6 and lost 4|6: the pings of the last soak.
sent() {
	echo $((PINGS * $(grep -c "traffic $1" "$work/done")))
}

lost() {
	echo $(($(sent "$1") + $(cat "$work/before$1") - $(answered "$1")))
}

# report ALGORITHMS
report() {
	echo "# $1: lost $(lost 4) of $(sent 4) IPv4 pings, and $(lost 6) of $(sent 6) IPv6 ones"
}

# conclude 4|6
conclude() {
	family=inet${1#4}
	check "all is built after the soak" built "v$1" "$family"
	judge "v$1" "$family" "after the soak"
	check "no lookup has ever asked the tree" prints 0 counter "v$1" "$family" total_tree_lookups
	check "none of $(sent "$1") IPv$1 pings was lost" prints 0 lost "$1"
}

if [ "${RFIB_SOAK:-0}" -eq 0 ]; then
	skip "the soak" "SOAK gives no minutes"
	finish
	exit
fi

prepare 4
prepare 6
soak $((RFIB_SOAK * 15)) churn flap verify traffic
report "radix4 and radix6"
soak $((RFIB_SOAK * 60)) churn flap verify switch traffic
report rfib
check "$RFIB_SOAK minutes of churn, traffic, switches and verify at once" prints "" cat "$work/trouble"
conclude 4
conclude 6

finish
