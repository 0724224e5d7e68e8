#!/bin/sh
# The guest's half of bench.sh. A nanosecond is one instruction here.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/lib.sh"

# The kernel's own threads do what an algorithm has put off.
deferred_ms() {
	ps -ax -o time= -o comm= |
	    awk '$2 ~ /^(kernel|clock|intr)$/ { split($1, part, ":"); sum += part[1] * 60 + part[2] } END { print int(sum * 1000) }'
}

# apply STEP: appends its millions of instructions to $row, and those that follow it to $later.
apply() {
	sysctl $RFIB.peak_bytes=0 >/dev/null
	took=$(inside r rfibctl load --updates "$RFIB_TABLES/$1$version" --fib 0 2>/dev/null | awk '{ print int($6 / 1000) }')
	before=$(deferred_ms)
	sleep 3
	[ "$algorithm" = "${algorithm#rfib_}" ] || built r "$family" >/dev/null
	later=$((later + $(deferred_ms) - before)) row="$row $took"
	peaks="$peaks${peaks:+/}$((($(sysctl -n $RFIB.peak_bytes) + 500000) / 1000000))"
	[ -n "$took" ]
}

# It goes through every algorithm, and back.
count_lookups() {
	inside r rfibctl bench --kernel --fib 0 --keys repeated,per-prefix --count 262144 --rounds 9 --turn-ms 5 --json |
	    awk -F '[ ",]+' -v version="$version" '/"algo"/ { name = $4 } /"family"/ { here = $4 == version }
	    here && /"mlps"/ { sub(/^fib_/, "", name); all[name] = all[name] sprintf(" %.0f", 1000 / $4) }
	    END { for (name in all) print name all[name] }' >"$work/lookups$version"
}

# The round trips in a second, while half of all addresses get or lose a route twice a second.
flood() {
	set -- 203.0.113.2 128.0.0.0/1 198.18.0.2
	[ "$version" = 4 ] || set -- 2001:db8:2::2 ::/1 2001:db8::2
	reaches "$1" >/dev/null || return
	for _ in 1 2 3 4; do
		for verb in add delete; do
			inside r route "-$version" -q $verb -net "$2" "$3"
			sleep 0.5
		done
	done &
	inside left ping -q -f -t 4 "$1" | awk '/packets received/ { print int($4 / 4) }'
	wait
}

count() {
	row='' later=0 peaks=''
	use r "$family" "$algorithm" >/dev/null && sleep 1 && apply add || return
	[ "$algorithm" != "radix$version" ] || count_lookups
	trips=$(flood) && sleep 2 && apply move && apply delete || return
	lookup=$(sed -n "s/^$algorithm //p" "$work/lookups$version")
	[ "$algorithm" != "${algorithm#rfib_}" ] || peaks=-
	echo "IPv$version $algorithm $row $later ${lookup:-- -} $trips $peaks" >>"$work/rows"
}

kldload -n fib_dxr dpdk_lpm4 dpdk_lpm6 2>/dev/null
# The clock leaps ahead while the processor waits for the disk.
cat "$(command -v rfibctl)" /lib/*.so.* "$RFIB_TABLES"/* >/dev/null
read -r wanted <"$RFIB_TABLES/algorithms"
echo Family Algorithm Add Move Delete Afterwards Scattered Hot Pings/s Peak-MB >"$work/rows"
for version in 4 6; do
	family=inet${version#4}
	for algorithm in $wanted; do
		if sysctl -n "$ALGO.$family.algo_list" | grep -qw "$algorithm"; then
			make_network
			check "IPv$version under $algorithm" count
			remove_jails
		elif ! sysctl -n $ALGO.inet.algo_list $ALGO.inet6.algo_list | grep -qw "$algorithm"; then
			[ $version = 6 ] || skip "$algorithm" "it is not installed"
		fi
	done
done
echo "# Millions of instructions for all changes, and instructions for one lookup:"
awk '{ printf "# %-6s %-11s %7s %7s %7s %10s %9s %4s %8s %9s\n", $1, $2, $3, $4, $5, $6, $7, $8, $9, $10 }' "$work/rows"

finish
