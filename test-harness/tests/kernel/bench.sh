#!/bin/sh
# Counts the instructions of route changes and lookups in a guest, under each algorithm.
#
# It takes the variables of run.sh. The kernel should be one without INVARIANTS.
# TABLES	a folder with v4-2026.txt.gz and v6-2026.txt.gz; without it they are generated
# ROUTES	how many of each family's prefixes to use, or "all"; 100000 by default
# ALGORITHMS	the kernel's names of those to count; by default rfib_direct and the stock ones.
#		Lookups are counted only if the radix tree comes first.
set -eu

here=$(cd "$(dirname "$0")" && pwd)
changes=$(mktemp -d)
trap 'rm -rf "$changes"' EXIT
chmod 755 "$changes"

# prefixes 4|6: but for those of the router's own networks.
prefixes() {
	table=${TABLES:+$TABLES/v$1-2026.txt.gz}
	cargo run -q --manifest-path "$here/../../../Cargo.toml" --locked --bin rfibctl -- \
	    convert "${table:---generate}" 2>/dev/null | cut -d ' ' -f 1 |
	    grep -F "$([ "$1" = 4 ] && echo . || echo :)" |
	    grep -Ev '^(127|198\.1[0-9]|192\.0|203\.0)\.|^2001:db8:|/0$'
}

# shuffle SEED: the same order on every machine.
shuffle() {
	awk -v state="$1" '{ state = state * 48271 % 2147483647; print state, $0 }' | sort -n | cut -d ' ' -f 2-
}

for version in 4 6; do
	gateway=$([ $version = 4 ] && echo 198.18.0. || echo 2001:db8::)
	prefixes $version | shuffle 1 |
	    awk -v most="${ROUTES:-100000}" 'most == "all" || NR <= most { print $1, NR % 8 }' >"$changes/chosen"
	awk -v at="$gateway" '{ print "+", $1, at (2 + $2) }' "$changes/chosen" >"$changes/add$version"
	shuffle 2 <"$changes/chosen" | awk -v at="$gateway" '{ print "+", $1, at (2 + ($2 + 1) % 8) }' >"$changes/move$version"
	shuffle 3 <"$changes/chosen" | awk '{ print "-", $1 }' >"$changes/delete$version"
done
echo "${ALGORITHMS:-radix4 dxr dpdk_lpm4 radix6 dpdk_lpm6 rfib_direct}" >"$changes/algorithms"

TABLES=$changes TESTS=count.sh CPUS=1 COUNT_INSTRUCTIONS=1 sh "$here/run.sh"
