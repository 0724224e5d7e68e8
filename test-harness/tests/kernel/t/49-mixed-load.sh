#!/bin/sh
# Round after round, several kinds of load at once, picked from RFIB_SEED on: for RFIB_SOAK
# minutes, or else for five rounds. In all of them packets flow, and users without privilege make
# socket calls. Every fifth round is a control, under DPDK.
# A round in which interfaces or jails go has no dumps, and changes no route in
# place, since the kernel can then hang by itself; see docs/testing.md.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"
# shellcheck source=test-harness/tests/kernel/load.sh
. "${0%/*}/../load.sh"

ROUND_SECONDS=12

# pick SEED WORD...: about half of the words.
pick() {
	echo "$@" | awk '{ srand($1); rand(); for (n = 2; n <= NF; n++) if (rand() < 0.55) printf "%s ", $n }'
}

# one_of SEED WORD...
one_of() {
	echo "$@" | awk '{ srand($1); rand(); print $(2 + int(rand() * (NF - 1))) }'
}

has_job() {
	case " $jobs " in
	*" $1 "*) ;;
	*) return 1 ;;
	esac
}

# The jobs each take 4 or 6, and are repeated until the end of the round.
churn() {
	has_job interfaces && set -- "$@" anew
	inside r route-churn "$@"
}

narrow() { churn "$1" narrow "$seed" $ROUND_SECONDS; }
wide() { churn "$1" wide "$seed" $ROUND_SECONDS; }
flap() { churn "$1" flap "$seed" $ROUND_SECONDS; }

dumps() {
	timeout $ROUND_SECONDS jexec rfib_r route-dump "$1"
	[ $? -eq 124 ]
}

addresses() {
	in_family "$1"
	address=10.7.0.1 length=24
	[ "$1" = 4 ] || address=2001:db8:97::1 length=64
	inside r ifconfig r_void "$family" "$address/$length" alias &&
	    { inside r ping -c 1 -t 1 "$address" || :; } &&
	    inside r ifconfig r_void "$family" "$address" -alias
}

interfaces() {
	[ "$1" = 6 ] || interfaces_come_and_go || return
	sleep 0.2
}

jails() {
	jail -c vnet path=/ command=sh -c "ifconfig lo0 inet 127.0.0.1/8 &&
	    { sysctl $ALGO.inet${1#4}.algo=$algorithm || :; } && route -q add 10.0.0.0/24 127.0.0.1"
}

# Without memory a switch may be refused.
switches() {
	# shellcheck disable=SC2046 # one word for each structure
	use r "inet${1#4}" "$(one_of "$(date +%s)" $(structures "inet${1#4}"))" || has_job failures || return
	sleep 2
}

# A shadow comes and goes, or takes over.
shadows() {
	# shellcheck disable=SC2046 # one word for each structure
	inside r sysctl "$RFIB.inet${1#4}.shadow=$(one_of "$(date +%s)" none $(structures "inet${1#4}"))" ||
	    has_job failures || return
	sleep 3
}

# At the lowest priority, so that everything else preempts them.
sockets() {
	inside r nice -n 20 socket-calls "$1" all "$seed" $ROUND_SECONDS
}

failures() {
	sysctl "$FAIL=$((1 + seed % 50))%return" && sleep 1
}

round() {
	end=$(($(date +%s) + ROUND_SECONDS))
	: >"$work/trouble"
	for version in 4 6; do
		[ "$algorithm" = rfib_direct ] || algorithm=dpdk_lpm$version
		for job in $jobs sockets; do
			keep_doing "$job" $version
		done
		withdrawn_way $version "$seed" $ROUND_SECONDS >"$work/way$version" 2>&1 ||
		    cat "$work/way$version" >>"$work/trouble" &
	done
	wait
	sysctl $FAIL=off >/dev/null
	cat "$work/way4" "$work/way6" >>"$work/ways"
	# A dying jail takes its interfaces with it, which must not meet the next dump.
	eventually prints "$live_jails" jls -d name >/dev/null && prints "" cat "$work/trouble"
}

# Under all the structures that there have been. The totals are brought up to date each second.
tree_lookups() {
	sleep 2
	echo $(($(counter r inet total_tree_lookups) + $(counter r inet6 total_tree_lookups)))
}

is_right() {
	built r inet && built r inet6 && inside r rfibctl verify --random 2000
}

need_two_processors
kldload -n sctp 2>/dev/null || skip "SCTP's socket calls" "sctp.ko is not installed"
make_busy_network 20000
live_jails=$(jls -d name) last_end=$(($(date +%s) + RFIB_SOAK * 60))
number=0 asked=$(tree_lookups)
while number=$((number + 1)) && { [ $number -le 5 ] || [ "$(date +%s)" -lt $last_end ]; }; do
	seed=$((RFIB_SEED + number)) algorithm=rfib_direct
	# shellcheck disable=SC2046 # a list of words
	jobs=$(pick $seed narrow wide flap addresses switches failures shadows)
	[ $((seed % 2)) -eq 0 ] && jobs="$jobs dumps" || jobs="$jobs interfaces $(pick $((seed + 1)) jails)"
	if [ $((number % 5)) -eq 0 ]; then
		has_controls || { skip "round $number, a control" "DPDK is not installed" && continue; }
		algorithm=control jobs=$(echo "$jobs" | sed 's/switches//; s/failures//')
		use r inet dpdk_lpm4 >/dev/null
		use r inet6 dpdk_lpm6 >/dev/null
	fi
	name=$(counter r inet structure)
	# shellcheck disable=SC2086,SC2116 # it squeezes the spaces
	check "seed $seed, ${name#none}$(echo ${algorithm#rfib_direct}: $jobs)" watched 180 round
	if [ $algorithm = control ]; then
		use r inet rfib_direct >/dev/null
		use r inet6 rfib_direct >/dev/null
	fi
	check "all is built, and verify passes" watched 400 is_right
	asked_before=$asked asked=$(tree_lookups)
	[ $algorithm = control ] || has_job failures ||
	    check "no lookup has asked the tree" prints "$asked_before" echo "$asked"
done
awk '{ closings += $1; packets += $3 } END { print closings, packets }' "$work/ways" >"$work/sums"
read -r closings packets <"$work/sums"
audits=$(($(counter r inet audit_rounds) + $(counter r inet6 audit_rounds)))
hits=$(sysctl -n $RFIB.cache_hits)
check "the caches answered $hits lookups" test "$hits" -gt 0
check "the audit went round $audits times meanwhile" test $audits -gt 0
check "the way was closed $closings times, and $packets packets arrived" \
    test "$closings" -gt 0 -a "$packets" -gt 0

finish
