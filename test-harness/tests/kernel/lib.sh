# shellcheck shell=sh
# Sourced by each test: TAP output, and jails that keep the host's routes safe.
#
# RFIB_KO and RFIB_PREFIX say where rfib is installed, and its programs are on
# the PATH. RFIB_TABLES may name a folder of real tables.

ALGO=net.route.algo
RFIB=net.route.algo.rfib
FAIL=debug.fail_point.rfib_malloc
MISREAD=debug.fail_point.rfib_misread
CONTIGUOUS=debug.fail_point.rfib_contiguous
BURST=20
tests=0 failures=0 jails='' interfaces=''
work=$(mktemp -d) || exit

clean_up() {
	remove_jails
	sysctl -qi $FAIL=off $MISREAD=off $CONTIGUOUS=off >/dev/null
	kldstat -q -m rfib && unload
	rm -rf "$work"
}

# check DESCRIPTION COMMAND...
check() {
	description=$1
	shift
	tests=$((tests + 1))
	if "$@" >"$work/output" 2>&1; then
		echo "ok $tests - $description"
	else
		echo "not ok $tests - $description"
		show
		failures=$((failures + 1))
	fi
}

skip() {
	tests=$((tests + 1))
	echo "ok $tests - $1 # SKIP $2"
}

# Shows what the last check printed.
show() {
	sed 's/^/# /; 40q' "$work/output"
}

# prints EXPECTED COMMAND...: it succeeds, with just that on standard output.
prints() {
	expected=$1
	shift
	got=$("$@")
	printed_with=$?
	echo "expected '$expected', got '$got' and status $printed_with"
	[ $printed_with -eq 0 ] && [ "$got" = "$expected" ]
}

# count_lines PATTERN [FILE]: grep -c, for which 0 is no failure.
count_lines() {
	grep -c -e "$@" || [ $? -eq 1 ]
}

# fails_with TEXT COMMAND...
fails_with() {
	text=$1
	shift
	if got=$("$@" 2>&1); then
		echo "it succeeded: $got"
		return 1
	fi
	echo "$got"
	case $got in
	*"$text"*) ;;
	*) return 1 ;;
	esac
}

# says TEXT COMMAND...: it succeeds, with that on standard output or error.
says() {
	text=$1
	shift
	"$@" >"$work/said" 2>&1
	status=$?
	cat "$work/said"
	[ $status -eq 0 ] && grep -qF "$text" "$work/said"
}

# retry COUNT COMMAND...: five times a second, and then once more with its output.
retry() {
	retries=$1
	shift
	for _ in $(seq "$retries"); do
		"$@" >/dev/null 2>&1 && return
		sleep 0.2
	done
	"$@"
}

# Tries a command for up to five minutes, which an emulator may need.
eventually() {
	retry 1500 "$@"
}

# For what is promised within seconds.
soon() {
	retry 100 "$@"
}

# keep_doing COMMAND...: repeats it in the background until the time $end. Each
# run is noted in $work/done, and what a failed one said in $work/trouble.
keep_doing() {
	: >>"$work/trouble"
	last=$(mktemp "$work/last.XXXXXX")
	while [ "$(date +%s)" -lt "${end:?}" ]; do
		"$@" >"$last" 2>&1 || { echo "$*:" && cat "$last"; } >>"$work/trouble"
		echo "$*" >>"$work/done"
	done &
}

finish() {
	sysctl -qi $FAIL=off $RFIB.delay_ms=10 >/dev/null
	[ -z "$jails" ] || check_rest
	check "the module met no impossible state" prints 0 sysctl -n $RFIB.broken_invariants
	check "the audit raised no false alarm" prints "$mismatches_expected" logged ': mismatch at'
	remove_jails
	check "the module unloads" unload
	check "no memory was left behind" prints "$leaks_before" logged 'rfib[_a-z]* leaked'
	echo "1..$tests"
	[ "$failures" -eq 0 ]
}

# The chunks that have been built for each FIB of the tests' jails.
all_rebuilds() {
	for jail in $jails; do
		inside "$jail" rfibctl stats --json | grep '"rebuilds"' || return
	done
}

is_resting() {
	rebuilds=$(all_rebuilds) && [ -n "$rebuilds" ] || return
	sleep 0.3
	[ "$(all_rebuilds)" = "$rebuilds" ]
}

comes_to_rest() {
	for _ in $(seq 100); do
		is_resting && return
	done
	return 1
}

check_rest() {
	check "without changes, the worker comes to rest" comes_to_rest
}

# A dying jail holds on to its FIBs for a while.
unload() {
	eventually kldunload rfib
}

# logged PATTERN: how many lines of the kernel's log match.
logged() {
	log=$(dmesg) && echo "$log" | count_lines "$1"
}

# malloc_field TYPE in-use|memory-use, as vmstat -m shows it.
malloc_field() {
	vmstat -m --libxo json | tr '{' '\n' |
	    sed -n "/\"type\":\"$1\"/s/.*\"$2\":\([0-9]*\).*/\1/p"
}

malloc_count() {
	malloc_field "$1" in-use
}

module_memory() {
	malloc_field rfib memory-use
}

has_vimage() {
	sysctl -qN kern.features.vimage >/dev/null
}

# skip_the_rest REASON
skip_the_rest() {
	skip "the rest of this script" "$1"
	finish
	exit
}

need_vimage() {
	has_vimage && return
	skip_the_rest "the kernel has no VIMAGE"
}

# make_jail NAME: a network stack with nothing but a loopback interface.
make_jail() {
	need_vimage
	jail -c name="rfib_$1" vnet persist path=/ allow.raw_sockets
	jails="$jails $1"
	inside "$1" ifconfig lo0 inet 127.0.0.1/8 up
	inside "$1" sysctl -q net.inet6.ip6.dad_count=0 net.inet.icmp.icmplim=0 \
	    net.inet6.icmp6.errppslimit=0 >/dev/null
}

remove_jails() {
	for interface in $interfaces; do
		[ -z "${interface%:*}" ] || ifconfig "${interface#*:}" -vnet "rfib_${interface%:*}"
		ifconfig "${interface#*:}" destroy
	done 2>/dev/null
	for name in $jails; do
		jail -r "rfib_$name"
	done
	jails='' interfaces=''
}

# inside JAIL COMMAND...: here and in what calls it, the jail "" is the host.
inside() {
	jail_name=$1
	shift
	${jail_name:+jexec "rfib_$jail_name"} "$@"
}

# connect JAIL INTERFACE JAIL INTERFACE
connect() {
	end=$(ifconfig epair create)
	[ -z "$1" ] || ifconfig "$end" vnet "rfib_$1"
	ifconfig "${end%a}b" vnet "rfib_$3"
	inside "$1" ifconfig "$end" name "$2" up >/dev/null
	inside "$3" ifconfig "${end%a}b" name "$4" up >/dev/null
	interfaces="$interfaces $1:$2"
}

# make_router NAME [FIBS]: a jail that can reach the next hops of the tables.
make_router() {
	make_jail "$1"
	inside "$1" sysctl net.add_addr_allfibs=1 "net.fibs=${2:-1}" \
	    net.inet.ip.forwarding=1 net.inet6.ip6.forwarding=1 >/dev/null
	connect "$1" "${1}_up" "$1" "${1}_void"
	inside "$1" ifconfig "${1}_up" inet 198.18.0.1/15
	inside "$1" ifconfig "${1}_up" inet6 2001:db8::1/64
}

# add_neighbours ROUTER [SUFFIX]: jail "left", 192.0.2.2, and "right", 203.0.113.2.
add_neighbours() {
	router=$1
	for side in "left${2:-} 192.0.2 1" "right${2:-} 203.0.113 2"; do
		# shellcheck disable=SC2086 # three words
		set -- $side
		make_jail "$1"
		connect "$router" "to_$1" "$1" "$1"
		inside "$router" ifconfig "to_$1" inet "$2.1/24"
		inside "$router" ifconfig "to_$1" inet6 "2001:db8:$3::1/64"
		inside "$1" ifconfig "$1" inet "$2.2/24"
		inside "$1" ifconfig "$1" inet6 "2001:db8:$3::2/64"
		inside "$1" route -q add default "$2.1"
		inside "$1" route -q -6 add default "2001:db8:$3::1"
	done
}

make_network() {
	make_router r
	add_neighbours r
}

# reaches ADDRESS: from the left jail.
reaches() {
	inside left ping -c 1 -t 5 "$1"
}

is_refused() {
	fails_with "100.0% packet loss" inside left ping -c 1 -t 1 "$1"
}

# use JAIL inet|inet6 ALGORITHM [FIB]
use() {
	inside "$1" setfib "${4:-0}" sysctl "$ALGO.$2.algo=$3"
}

# counter JAIL inet|inet6 NAME [FIB]
counter() {
	inside "$1" setfib "${4:-0}" sysctl -n "$RFIB.$2.$3"
}

# built JAIL inet|inet6 [FIB]: waits until rfib answers for the whole FIB.
built() {
	eventually prints 0 counter "$1" "$2" dirty_chunks "${3:-0}" &&
	    [ "$(counter "$1" "$2" rebuilds "${3:-0}")" -gt 0 ]
}

# replies JAIL inet|inet6: ping(8) may not wait for its last ones, so ask the stack.
replies() {
	inside "$1" netstat -s -p "icmp${2#inet}" |
	    awk '/Input histogram/ { input = 1 } input && /echo reply/ { print $3 }'
}

all_replies() {
	echo $(($(replies left inet) + $(replies left inet6)))
}

# start_pings SECONDS_APART ADDRESS...: from the left jail, until `stop_pings`.
start_pings() {
	interval=$1 replies_before=$(all_replies)
	shift
	rm -f "$work/stop" "$work/bursts"
	for address in "$@"; do
		until [ -f "$work/stop" ]; do
			inside left ping -q -c $BURST -i "$interval" -W 60000 "$address" >/dev/null
			echo "$address" >>"$work/bursts"
		done &
	done
}

# Sets $sent and $lost.
# shellcheck disable=SC2034 # the tests read it
stop_pings() {
	: >"$work/stop"
	wait
	sent=$((BURST * $(wc -l <"$work/bursts")))
	lost=$((sent + replies_before - $(all_replies)))
}

# structures inet|inet6
structures() {
	sysctl -n "$ALGO.$1.algo_list" | tr -s ', ' '\n' | grep '^rfib_'
}

# scan JAIL inet|inet6 [FIB]: FreeBSD's own comparison with the radix tree.
scan() {
	if sysctl -qN net.route.test >/dev/null || kldload test_lookup 2>/dev/null; then
		check "test_lookup's $2 scan finds no mismatch" inside "$1" \
		    setfib "${3:-0}" sysctl "net.route.test.run_${2}_scan=1"
	else
		skip "test_lookup's $2 scan" "test_lookup.ko is not installed"
	fi
}

# judge JAIL inet|inet6 WHEN
judge() {
	check "$(counter "$1" "$2" structure): verify passes $3" \
	    inside "$1" rfibctl verify --random 20000
	grep "rfib_" "$work/output" | sed 's/^/# /'
	scan "$1" "$2"
	check_rest
}

# jam JAIL 4|6: until `unjam`, a dump holds the RIB lock and a change awaits it. The dump
# is stopped in its tracks by a real-time loop on processor 1, which only a thread that
# lends it priority can get past.
jam() {
	route="223.255.255.0 255.255.255.0 203.0.113.9"
	[ "$2" = 4 ] || route="3fff:: ffff:: 2001:db8:2::9"
	cpuset -l 0 -p $$
	for _ in $(seq 10); do
		rm -f "$work/unjam" "$work/changed"
		jexec "rfib_$1" cpuset -l 1 route-dump "$2" &
		dumper=$!
		sleep 0.5
		# In this order. An ordinary process would let the dump leave the kernel first.
		rtprio 20 cpuset -l 1 sh -c "until [ -f $work/unjam ]; do :; done" &
		spinner=$!
		sleep 0.5
		# shellcheck disable=SC2086 # three words
		(inside "$1" route-poke add $route && inside "$1" route-poke delete $route
		    : >"$work/changed") &
		changer=$!
		sleep 1
		is_jammed && return
		unjam
	done
	return 1
}

is_jammed() {
	[ ! -f "$work/changed" ]
}

unjam() {
	: >"$work/unjam"
	kill "$dumper" 2>/dev/null
	wait "$dumper" "$spinner" "$changer"
	cpuset -l all -p $$
}

# need_small_guest: what takes a machine's last memory, or dumps it, runs in a boot of its own.
need_small_guest() {
	[ -n "${RFIB_GUEST:-}" ] && [ "$(sysctl -n hw.physmem)" -le $((512 << 20)) ] && return
	skip_the_rest "it takes a guest with 512 MB"
}

need_two_processors() {
	[ "$(sysctl -n hw.ncpu)" -gt 1 ] && return
	skip_the_rest "there is one processor"
}

# rc_rfib JAIL [VARIABLE=VALUE...] COMMAND: runs the rc.d script there.
rc_rfib() {
	where=$1 variables=
	shift
	while [ $# -gt 1 ]; do
		variables="$variables '$1'"
		shift
	done
	eval "inside '$where' env rfib_enable=YES rfib_module=$RFIB_KO $variables sh $RFIB_PREFIX/etc/rc.d/rfib $1"
}

need_rc() {
	[ -f /etc/rc.subr ] && return
	skip_the_rest "there is no /etc/rc.subr"
}

# algorithms JAIL: those of each FIB, for IPv4 and IPv6.
algorithms() {
	inside "$1" rfibctl algo | awk 'NR > 1 { printf "%s%s %s", (NR > 2 ? " " : ""), $2, $3 }'
}

# generate 4|6 PERCENT: writes $work/table4 and $work/churn4, or the same for 6.
generate() {
	separator=:
	[ "$1" = 4 ] && separator=.
	rfibctl convert --generate "$2" 2>/dev/null | grep -F "$separator" |
	    grep -Ev '^(127|198\.1[0-9]|192\.0|203\.0)\.|^2001:db8:' >"$work/table$1"
	awk 'NR % 5 == 0 { print "-", $1 } NR % 5 == 1 && hop { print "+", $1, hop }
	    NR % 40 == 0 { print "+", $0 } NR % 3 == 0 { hop = $2 }' \
	    "$work/table$1" >"$work/churn$1"
}

# full_table 4|6: sets $table and $churn, to the real ones if there are any.
# shellcheck disable=SC2034 # the tests read them
full_table() {
	table=${RFIB_TABLES:-}/v$1-2026.txt.gz churn=${RFIB_TABLES:-}/v$1-2026-churn.txt.gz
	if [ ! -f "$table" ]; then
		echo "# RFIB_TABLES has no real IPv$1 table: using a small generated one"
		generate "$1" 5
		table=$work/table$1 churn=$work/churn$1
	fi
}

if [ -z "${RFIB_KEEP_LOADED:-}" ] && kldstat -q -m rfib; then
	echo "Bail out! rfib is loaded already; the tests load their own."
	exit 1
fi
trap clean_up EXIT
trap 'exit 1' INT TERM
# The counts of lines only hold while the log does not wrap around.
[ -z "${RFIB_GUEST:-}" ] || [ -n "${RFIB_KEEP_LOADED:-}" ] || dmesg -c >>/tmp/dmesg
leaks_before=$(logged 'rfib[_a-z]* leaked') mismatches_expected=$(logged ': mismatch at')
[ -n "${RFIB_KEEP_LOADED:-}" ] || kldload "$RFIB_KO" ||
    { echo "Bail out! Cannot load $RFIB_KO." && exit 1; }
