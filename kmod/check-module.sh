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

[ $status -eq 0 ] && echo "$module: relocations, symbols, frames and registers are fine"
