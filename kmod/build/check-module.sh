#!/bin/sh
# usage: check-module.sh [FOLDER]
#
# Checks a built module for what would fail to load or harm the kernel. Without a
# FOLDER, as in CI, it checks the lookups' lengths too: those depend on the compiler.
set -eu

top=$(cd "$(dirname "$0")/../.." && pwd)
# shellcheck source=kmod/build/arch.sh
. "$top/kmod/build/arch.sh"
# shellcheck source=scripts/llvm.sh
. "$top/scripts/llvm.sh"
require llvm-nm llvm-objdump llvm-readelf

module=${1:-$module_dir}/rfib.ko
rust_half=${1:-$module_dir}/rfib_rust.o
status=0 folder=${1:-}
largest_frame=1024

# refuse WHAT FINDINGS
refuse() {
	[ -z "$2" ] && return
	printf '%s: %s:\n%s\n' "$module" "$1" "$2" >&2
	status=1
}

# count NAME FUNCTION ADDRESS FORM WAYS MOST: the instructions of a lookup that finds its answer
# at once. Those are the shortest ways, one for each width of next hop; others are for long prefixes.
count() {
	trie=rfib::structures::trie
	lengths=$(echo "$code" | awk -f "$top/kmod/build/fast-paths.awk" \
	    -v name="$level::$2::<$3, $trie::Trie<$3, $trie::form::$4>>" | sort -n | head -n "$5" | xargs)
	echo "$1: ${lengths:-no} instructions; at most $6"
	refuse "a fast path of $1 that is too long, or not found" "$(echo "$lengths" |
	    awk -v ways="$5" -v most="$6" 'NF != ways || $NF > most { print "[" $0 "]" }')"
}

relocations=$(llvm-readelf --relocs "$module")
rust_imports=$(llvm-nm --undefined-only --just-symbol-name "$rust_half")
imports=$(llvm-nm --undefined-only --just-symbol-name "$module")
code=$(llvm-objdump --disassemble --demangle --no-show-raw-insn --print-imm-hex=false "$module")

case $TARGET_ARCH in
amd64)
	loadable='X86_64_(64|PC32|PLT32|32S)'
	vector_register='%[xyz]mm'
	level=bmi2
	set -- 18 24 18 28 52 32
	;;
aarch64)
	loadable='AARCH64_(RELATIVE|IRELATIVE|ABS64|GLOB_DAT|JUMP_SLOT|CALL26|JUMP26|CONDBR19|TSTBR14)'
	vector_register='[\t ,{][vqdshb][0-9]+([.,]|$)'
	level=portable
	set -- 36 60 40 46 119 61
	refuse "writes to x18" "$(echo "$code" |
	    awk '/>:$/ { name = $0 } $2 !~ /^(st|cmp|cb|tb)/ && $3 ~ /^[wx]18,/ { print name }')"
	refuse "a missing note" "$(llvm-readelf --notes "$module" |
	    grep -q 'BTI, PAC' || echo "BTI, PAC")"
	;;
esac

refuse "relocations that the kernel's linker lacks" "$(echo "$relocations" |
    awk -v known="^R_$loadable\$" '$3 ~ /^R_/ && $3 !~ known { print $3 }' | sort -u)"

# Rust's panic handler calls panic(9), which is therefore not on the list.
refuse "symbols of the Rust code that are neither the shim's nor in kmod/build/imports.txt" \
    "$(echo "$rust_imports" | grep -v '^rfib_' | grep -Fvx -f "$top/kmod/build/imports.txt")"
refuse "symbols that the shim lacks, or a wait that can deadlock" \
    "$(echo "$imports" | grep -E '^(rfib_|epoch_wait_preempt)')"
refuse "a test of a link that is not NH_IS_VALID" "$(echo "$imports" | grep -x if_getlinkstate)"
refuse "symbols that only a kernel with ROUTE_MPATH has" "$(echo "$imports" | grep '^nhgrp_')"

refuse "stack frames above $largest_frame bytes" "$(echo "$code" |
    awk -v most=$largest_frame '/>:$/ { name = $0 }
	$2 == "subq" && $4 == "%rsp" && substr($3, 2) + 0 > most { print $3, name }
	$2 == "sub" && $3 == "sp," && substr($5, 2) * ($6 == "lsl" ? 4096 : 1) > most { print $5, name }')"

refuse "vector registers outside the batch routines" "$(echo "$code" | awk -v register="$vector_register" \
    '/>:$/ { name = $0; next } { sub(/<.*/, "") } $0 ~ register && name !~ /avx/ { print name }' | sort -u)"

llvm-readelf --sections "$module" | grep -q '\.SUNW_ctf' || refuse "a missing section" .SUNW_ctf

if [ -z "$folder" ]; then
	count "a hit of rfib_direct for IPv4" single_cached u32 Map 1 "$1"
	count "rfib_dxr for IPv4" single u32 Map 2 "$2"
	count "rfib_spider for IPv4" single u32 Row 2 "$3"
	count "a hit of rfib_direct for IPv6" single_cached u128 Map 1 "$4"
	count "rfib_dxr for IPv6" single u128 Map 2 "$5"
	count "rfib_spider for IPv6" single u128 Row 2 "$6"
fi

[ $status -eq 0 ] && echo "$module: relocations, symbols, frames and registers are fine"
