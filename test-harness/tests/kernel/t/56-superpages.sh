#!/bin/sh
# What lookups read lies in superpages, by the page tables, after every build and move.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

is_in_superpages() {
	built r "$1" && prints 100 counter r "$1" superpage_percent
}

generate 4 10
generate 6 10
make_router r
inside r rfibctl algo dxr --quiet >/dev/null
check "a small FIB is in superpages" is_in_superpages inet
check "and stays small" test "$(module_memory)" -lt 1048576
check "stats shows it" says superpage_percent inside r rfibctl stats --json

for version in 4 6; do
	family=inet${version#4} sizes=
	for part in 1 2 3; do
		awk -v part=$part 'NR % 3 == part - 1' "$work/table$version" | inside r rfibctl load - --fib 0 >/dev/null 2>&1
		check "$family, after growing to $part thirds" is_in_superpages "$family"
		sizes="$sizes$(counter r "$family" bytes)\n"
	done
	check "which moved it" test "$(printf %b "$sizes" | sort -u | wc -l)" -gt 1
	for structure in spider direct dxr spider dxr; do
		inside r rfibctl algo $structure --quiet >/dev/null
		check "$family, after a build of $structure" is_in_superpages "$family"
	done
done

sysctl $CONTIGUOUS=return >/dev/null
inside r rfibctl algo spider --quiet >/dev/null
check "without contiguous memory a table is built too" built r inet6
check "in ordinary pages" test "$(counter r inet6 superpage_percent)" -lt 100
judge r inet6 "there"
sysctl $CONTIGUOUS=off >/dev/null
remove_jails
check "both kinds are given back" eventually prints 0 module_memory

finish
