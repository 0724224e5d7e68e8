#!/bin/sh
# Prefixes nest and share addresses at the ends and the middle of the address
# space, where the kernel's tree has its end markers and its root.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

# changes SEED: for both families. Later seeds hit many of the same prefixes.
# The kernel takes no host route to the zero address, and ::1 is its own.
changes() {
	awk -v seed="$1" '
	function pick(count) { return int(rand() * count) }
	function prefix(bits, width, format,    top, rest, size, fixed, at, bit, word, text) {
		top = pick(2); rest = pick(2)
		size = pick(3) ? pick(bits > 32 && pick(2) ? 49 : bits + 1) : bits - pick(9)
		fixed = size - pick(pick(4) ? 4 : 12)
		for (at = 0; at < bits; at++) {
			bit = at == 0 ? top : rest
			# Bits 12 to 15 could make a multicast address that needs a zone.
			if (at >= fixed && (at >= 16 || at < 6)) bit = pick(2)
			word = word * 2 + (at < size && bit)
			if (at % width == width - 1) {
				text = text sprintf(format, word); word = 0
			}
		}
		return substr(text, 2) "/" size
	}
	function change(network, gateway) {
		print (pick(3) ? "+ " network " " gateway (2 + pick(7)) : "- " network)
	}
	BEGIN {
		srand(seed)
		for (count = 0; count < 400; count++) {
			change(prefix(32, 8, ".%d"), "198.18.0.")
			change(prefix(128, 16, ":%x"), "2001:db8::")
		}
	}' | grep -Ev ' (0\.0\.0\.0/32|0:0:0:0:0:0:0:[01]/128)'
}

make_router r
seed=0
for structure in $(structures inet) rfib_direct; do
	use r inet "$structure" >/dev/null
	# IPv6 has only some of them, and otherwise keeps the one before.
	use r inet6 "$structure" >/dev/null 2>&1
	for _ in 1 2; do
		changes $((seed += 1)) >"$work/changes"
		check "$structure: changes $seed load" inside r rfibctl load "$work/changes" --fib 0
		check "they are built" eval 'built r inet && built r inet6'
		check "verify passes" inside r rfibctl verify --random 2000
	done
done
show

finish
