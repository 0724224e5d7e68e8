#!/bin/sh
# A dump of the kernel has rfib's memory, and no longer has it once that is freed. The control is
# the same memory from malloc(9), which the kernel dumps by itself.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

# In megabytes. A live dump takes the same pages as one after a panic.
dump_size() {
	mkdir "$work/crash" && savecore -L "$work/crash" >/dev/null 2>&1 || return
	echo $(($(stat -f %z "$work/crash/livecore.0") >> 20))
	rm -r "$work/crash"
}

# grows_by MEGABYTES: since the last look, give or take what the rest of the kernel does.
grows_by() {
	before=$size
	size=$(dump_size) || return
	echo "from $before to $size MB"
	[ $((size - before)) -gt $(($1 - 10)) ] && [ $((size - before)) -lt $(($1 + 10)) ]
}

put_on() {
	for fib in 0 1 2; do
		use r inet6 "$1" $fib >/dev/null
		[ "$1" = radix6 ] || built r inet6 $fib >/dev/null
	done
}

need_small_guest
if ! command -v savecore >/dev/null; then
	skip_the_rest "savecore(8) is not installed"
fi
# In 14.2 minidumpsys() copies an eighth of the map of pages, so a live dump misses the control too.
if [ "$(uname -K)" -lt 1500000 ]; then
	skip_the_rest "FreeBSD 14's live dumps have the wrong pages"
fi

make_router r 3
# Under rfib_spider each of these takes about 2 KB.
seq 5000 | awk '{ printf "2a%02x:%x:%x::/48 2001:db8::2\n", $1 % 256, $1 * 8, $1 }' >"$work/table"
put_on radix6
for fib in 0 1 2; do
	inside r rfibctl load "$work/table" --fib $fib >/dev/null 2>&1
done
size=$(dump_size)
for contiguous in off return; do
	sysctl $CONTIGUOUS=$contiguous >/dev/null
	put_on rfib_spider
	held=$(($(module_memory) >> 20))
	check "rfib_contiguous=$contiguous: three tables take $held MB" test $held -ge 32
	check "the dump has them" grows_by $held
	put_on radix6
	eventually prints 0 sysctl -n $RFIB.total_bytes >/dev/null
	check "and loses them when they go" grows_by -$held
done

finish
