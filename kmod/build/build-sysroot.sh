#!/bin/sh
# usage: build-sysroot.sh FOLDER LIBRARY_SOURCE TARGET RUSTC_FLAGS...
#
# Compiles core and alloc for the kernel, unless FOLDER has them already. cargo's
# -Zbuild-std would want all the crates of the standard library, which a port lacks.
set -eu

sysroot=$1 source=$2 target=$3
shift 3
rustc=${RUSTC:-rustc}
libraries=$sysroot/lib/rustlib/$target/lib
recipe="$("$rustc" --version) $*"
[ "$(cat "$sysroot/recipe" 2>/dev/null)" != "$recipe" ] || exit 0

rm -rf "$sysroot"
mkdir -p "$libraries"
edition=$(sed -n 's/^edition = "\(.*\)"/\1/p' "$source/core/Cargo.toml")
compile() {
	"$rustc" --sysroot "$sysroot" --target "$target" --edition "$edition" \
	    --crate-type rlib --out-dir "$libraries" --cap-lints allow \
	    -C opt-level=3 -C panic=abort -C linker-plugin-lto "$@"
}
compile "$@" --crate-name core "$source/core/src/lib.rs"
# The language demands this crate. The kernel has memcpy, and nothing else of it is used.
echo '#![feature(compiler_builtins)] #![compiler_builtins] #![no_std]' |
    compile "$@" --crate-name compiler_builtins -
compile "$@" --crate-name alloc "$source/alloc/src/lib.rs"
echo "$recipe" >"$sysroot/recipe"
