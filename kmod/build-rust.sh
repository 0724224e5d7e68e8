#!/bin/sh
# usage: build-rust.sh OUTPUT.o|--clippy KERNEL_CFLAGS...
#
# Compiles the Rust half of the module into one object, or lints it.
set -eu

top=$(cd "$(dirname "$0")/.." && pwd)
output=$1
shift

# bindgen runs in another folder, and needs only the preprocessor's flags.
flags="-ffreestanding -nostdinc -fms-extensions"
while [ $# -gt 0 ]; do
	case $1 in
	-I/* | -D* | -U*) flags="$flags $1" ;;
	-I*) flags="$flags -I$PWD/${1#-I}" ;;
	-include) flags="$flags $1 $2" && shift ;;
	esac
	shift
done
export RFIB_KERNEL_CFLAGS="$flags"

# The kernel's linker has no GOT, and ddb follows frame pointers.
export CARGO_TARGET_X86_64_UNKNOWN_NONE_RUSTFLAGS="-C relocation-model=static \
    -Z plt=yes -Z unstable-options -C force-frame-pointers=non-leaf \
    -C symbol-mangling-version=v0"
unset RUSTFLAGS

target=$top/target/kernel
cargo_for_kernel() {
	command=$1
	shift
	sh "$top/scripts/cross-cargo.sh" "$command" --locked \
	    --manifest-path "$top/kmod/Cargo.toml" --target-dir "$target" \
	    --target x86_64-unknown-none -Zbuild-std=core,alloc \
	    --profile kernel --features kernel "$@"
}

if [ "$output" = --clippy ]; then
	cargo_for_kernel clippy -- -D warnings
	exit
fi

# The object, not the archive: that would bring its own memcpy and 600 KB more.
cargo_for_kernel rustc --crate-type staticlib -- --emit "obj=$target/rfib_lto.o"
roots=$("${NM:-nm}" --defined-only "$target/rfib_lto.o" |
    awk '$2 == "T" && $3 ~ /^rfib/ { print "--undefined=" $3 }')
# shellcheck disable=SC2086 # one word for each symbol
"${LD:-ld}" -r --gc-sections -T "$top/kmod/rust.ldscript" $roots \
    -o "$output" "$target/rfib_lto.o"
