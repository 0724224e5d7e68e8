#!/bin/sh
# A daemon has left little memory free, in a guest without swap. Then a table goes in one hold of the
# lock, or a structure is to be built. radix4 and fib_dxr are the controls.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

# The daemon leaves so many megabytes above the page daemon's target.
SPARE=16

megabytes() {
	echo $(($(sysctl -n "vm.stats.vm.v_$1") * $(sysctl -n hw.pagesize) >> 20))
}

start_daemon() {
	memory-hog $((target + SPARE)) >"$work/least" &
	daemon=$!
	eventually test -s "$work/least"
}

# It fails if the daemon was killed, or under rfib has seen less than a quarter of what was spare.
stop_daemon() {
	kill $daemon || return
	wait $daemon
	least=$(tail -n 1 "$work/least")
	echo "rfib holds $(($(sysctl -n $RFIB.total_bytes) >> 20)) MB; at the least $least MB were free, and the page daemon's target is $target"
	[ "$algorithm" != rfib_dxr ] || [ "$least" -ge $((target + SPARE / 4)) ]
}

# with_table ALGORITHM
with_table() {
	use r inet radix4 >/dev/null
	inside r ifconfig r_up inet 198.18.0.1/15
	inside r rfibctl load "$work/table" --fib 0 && use r inet "$1" || return
	case $1 in rfib_*) built r inet ;; esac
}

shortages() {
	logged "inet FIB [0-9]*: the machine is short of memory; $1"
}

start_shadows() {
	# shellcheck disable=SC2016 # the jail's shell expands it
	inside r sh -ec 'for fib in $(seq 63); do setfib $fib sysctl "$0=rfib_dxr"; done' $RFIB.inet.shadow
}

need_small_guest
target=$(megabytes free_target)
awk 'BEGIN { for (n = 0; n < 200000; n++)
    printf "%d.%d.%d.0/24 198.18.0.%d\n", 20 + n % 100, n / 100 % 250, n / 25000 * 29, 2 + n % 7 }' >"$work/table"
make_network
inside right ifconfig lo0 alias 20.0.0.1/32
inside r route -q add 20.0.0.0/7 203.0.113.2

for algorithm in radix4 dxr rfib_dxr; do
	if [ $algorithm = dxr ] && ! kldload -n fib_dxr 2>/dev/null; then
		skip "the same under fib_dxr" "it is not installed"
		continue
	fi
	check "$algorithm has a table" with_table $algorithm
	start_daemon
	inside r ifconfig r_up inet 198.18.0.1 -alias
	[ $algorithm = dxr ] || check "it goes with its address, and packets take the way that is left" reaches 20.0.0.1
	[ $algorithm != rfib_dxr ] || check "rfib is built again in the memory that there is" built r inet
	sleep 3
	check "the daemon has not run short" stop_daemon
	show
done
check "the log says why lookups asked the tree" prints 1 shortages "the radix tree answers"
check "and it counts as a failed allocation" test "$(counter r inet failed_allocations)" -gt 0
judge r inet "after that"

# rfib_spider takes more than it may for this table, and so do 64 empty tables.
check "the table is back" with_table rfib_dxr
inside r sysctl net.fibs=64 >/dev/null
start_daemon
check "a checked switch is refused" fails_with "the machine is short of memory" inside r rfibctl algo spider --family 4
check "shadows are refused in the end" fails_with "No buffer space" start_shadows
check "which is logged" test "$(shortages "the FIB keeps its algorithm")" -gt 0
check "the daemon has not run short" stop_daemon
show
check "with memory, the switch is made" inside r rfibctl algo spider --family 4
judge r inet "after that"

inside r rfibctl restore >/dev/null
dd if=/dev/zero of="$work/file" bs=1m count=500 2>/dev/null
sync
cat "$work/file" >/dev/null
free=$(megabytes free_count)
check "cached files leave $free MB free, which alone would not do" test "$free" -lt $((target + 2 * SPARE))
sleep 1
check "and that is no shortage for those shadows" start_shadows
check "which take more than a third of it" test "$(sysctl -n $RFIB.total_bytes)" -gt $((((free - target) << 20) / 3))

finish
