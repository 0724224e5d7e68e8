#!/bin/sh
# usage: build-rust.sh OUTPUT.o|--clippy KERNEL_CFLAGS...
#
# Compiles the Rust half of the module into one object, or lints it.
set -eu

top=$(cd "$(dirname "$0")/../.." && pwd)
# shellcheck source=kmod/build/arch.sh
. "$top/kmod/build/arch.sh"
# shellcheck source=scripts/rust-source.sh
. "$top/scripts/rust-source.sh"
output=$1
shift

# bindgen runs in another folder, and needs only the preprocessor's flags.
flags="--target=$cpu-unknown-freebsd -ffreestanding -nostdinc -fms-extensions"
while [ $# -gt 0 ]; do
	case $1 in
	-I/* | -D* | -U*) flags="$flags $1" ;;
	-I*) flags="$flags -I$PWD/${1#-I}" ;;
	-include) flags="$flags $1 $2" && shift ;;
	esac
	shift
done
export RFIB_KERNEL_CFLAGS="$flags"

# ddb follows frame pointers. A lookup calls nothing, and is faster without one.
rust_flags="$rust_flags -Z unstable-options -C force-frame-pointers=non-leaf \
    -C symbol-mangling-version=v0"
target=$target_dir/kernel
sysroot=$target/sysroot-$TARGET_ARCH
# shellcheck disable=SC2086 # a list of flags
sh "$top/kmod/build/build-sysroot.sh" "$sysroot" "$rust_library" "$rust_target" $rust_flags

# cargo prefers this to all other flags, such as a port's.
# shellcheck disable=SC2086 # a list of flags
CARGO_ENCODED_RUSTFLAGS=$(printf '%s\037' $rust_flags)--sysroot=$sysroot
export CARGO_ENCODED_RUSTFLAGS

cargo_for_kernel() {
	command=$1
	shift
	"${CARGO:-cargo}" "$command" --locked --manifest-path "$top/kmod/Cargo.toml" \
	    --target-dir "$target" --target "$rust_target" --profile kernel \
	    --features "kernel${INVARIANTS:+,assertions}" "$@"
}

if [ "$output" = --clippy ]; then
	cargo_for_kernel clippy -- -D warnings
	exit
fi

# The object, not the archive: with LTO it has all that is used of core and alloc.
object=$target/rfib-$TARGET_ARCH${INVARIANTS:+-invariants}.o
cargo_for_kernel rustc --crate-type staticlib -- --emit "obj=$object"
roots=$("${NM:-nm}" --defined-only "$object" |
    awk '$2 == "T" && $3 ~ /^rfib/ { print "--undefined=" $3 }')
# shellcheck disable=SC2086 # one word for each symbol
"${LD:-ld}" -r --gc-sections -T "$top/kmod/build/rust.ldscript" $roots \
    -o "$output" "$object"
