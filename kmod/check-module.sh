#!/bin/sh
# usage: check-module.sh MODULE
#
# Checks a cross-built module for what would fail to load, or harm the kernel.
set -eu

top=$(cd "$(dirname "$0")/.." && pwd)
# shellcheck source=scripts/llvm.sh
. "$top/scripts/llvm.sh"
require llvm-nm llvm-objdump llvm-readelf

module=$1
status=0
largest_frame=1024

# refuse WHAT FINDINGS
refuse() {
	[ -z "$2" ] && return
	printf '%s: %s:\n%s\n' "$module" "$1" "$2" >&2
	status=1
}

relocations=$(llvm-readelf --relocs "$module")
undefined=$(llvm-nm --undefined-only --just-symbol-name "$module")
code=$(llvm-objdump --disassemble --demangle --no-show-raw-insn --print-imm-hex=false "$module")

refuse "relocations that the kernel's linker lacks" "$(echo "$relocations" |
    awk '$3 ~ /^R_/ && $3 !~ /^R_X86_64_(64|PC32|PLT32|32S)$/ { print $3 }' | sort -u)"

# Rust's panic handler calls panic(9), which is therefore not on the list.
refuse "symbols that are not in kmod/imports.txt" "$(echo "$undefined" |
    grep -Ev '^__(start|stop)_set_' | grep -Fvx -f "$top/kmod/imports.txt")"

refuse "stack frames above $largest_frame bytes" "$(echo "$code" |
    awk -v most=$largest_frame '/>:$/ { name = $0 }
	$2 == "subq" && $4 == "%rsp" && substr($3, 2) + 0 > most { print $3, name }')"

refuse "vector registers outside the batch routines" "$(echo "$code" |
    awk '/>:$/ { name = $0 } /%[xyz]mm/ && name !~ /avx/ { print name }' | sort -u)"

# count STRUCTURE FAMILY FORM MOST: the instructions of a lookup that finds its answer at once.
count() {
	lengths=$(echo "$code" | awk -f "$top/kmod/quick-paths.awk" \
	    -v name="bmi2::single::<$2, rfib::structures::trie::Trie<$2, rfib::structures::trie::form::$3>>")
	echo "$1: ${lengths:-no} instructions, for each width of next hop; at most $4"
	refuse "a quick path of $1 that is too long, or not found" "$(echo "$lengths" |
	    awk -v most="$4" 'NF != 2 || $1 > most || $2 > most { print "[" $0 "]" }')"
}
count "rfib_dxr for IPv4" u32 Map 22
count "rfib_spider for IPv4" u32 Row 16
count "rfib_dxr for IPv6" u128 Map 48
count "rfib_spider for IPv6" u128 Row 32

[ $status -eq 0 ] && echo "$module: relocations, symbols, frames, registers and lengths are fine"
