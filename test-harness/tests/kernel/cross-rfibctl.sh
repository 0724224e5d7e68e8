#!/bin/sh
# usage: cross-rfibctl.sh ROOT|--clippy
#
# Builds the harness's programs for FreeBSD, static, against the libraries of a
# root tree, and prints their folder; or lints their FreeBSD code.
set -eu

top=$(cd "$(dirname "$0")/../../.." && pwd)
# shellcheck source=kmod/arch.sh
. "$top/kmod/arch.sh"
# shellcheck source=scripts/rust-source.sh
. "$top/scripts/rust-source.sh"
triple=$cpu-unknown-freebsd
cargo_for_freebsd() {
	command=$1
	shift
	cargo "$command" --locked \
	    --manifest-path "$top/Cargo.toml" \
	    --target-dir "$top/target/freebsd" --target "$triple" \
	    -Zbuild-std=std,panic_abort --config 'profile.release.panic="abort"' \
	    --release --bins -p rfibctl -p rfib-kernel-tests "$@"
}

if [ "$1" = --clippy ]; then
	cargo_for_freebsd clippy -- -D warnings
	exit
fi

# shellcheck source=scripts/llvm.sh
. "$top/scripts/llvm.sh"
require clang ld.lld llvm-objdump
if [ ! -f "$1/usr/lib/libc.a" ]; then
	echo "$1/usr/lib/libc.a is missing: the root tree needs its static libraries." >&2
	exit 2
fi
if ! llvm-objdump -f "$1/usr/lib/crt1.o" | grep -q "^architecture: $cpu"; then
	echo "$1 is not a root tree for $TARGET_ARCH: set TARGET_ARCH." >&2
	exit 2
fi
variable=CARGO_TARGET_$(echo "$triple" | tr a-z- A-Z_)
export "${variable}_LINKER=clang" "${variable}_RUSTFLAGS=-C target-feature=+crt-static \
    -C relocation-model=static -C strip=symbols -C link-arg=--target=$triple \
    -C link-arg=--sysroot=$1 -C link-arg=-fuse-ld=lld"
cargo_for_freebsd build
echo "$top/target/freebsd/$triple/release"
