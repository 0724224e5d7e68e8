#!/bin/sh
# usage: cross-cargo.sh COMMAND [ARGUMENT...]
#
# Runs cargo on programs for FreeBSD 14 and later, and prints the folder that gets them.
set -eu

top=$(cd "$(dirname "$0")/.." && pwd)
# shellcheck source=kmod/build/arch.sh
. "$top/kmod/build/arch.sh"
# shellcheck source=scripts/llvm.sh
. "$top/scripts/llvm.sh"
# shellcheck source=scripts/ziglang.sh
. "$top/scripts/ziglang.sh"
# shellcheck source=scripts/rust-source.sh
. "$top/scripts/rust-source.sh"

command=$1 triple=$cpu-unknown-freebsd out=$top/target/freebsd
shift
variable=CARGO_TARGET_$(echo "$triple" | tr a-z- A-Z_)
export "${variable}_LINKER=$top/scripts/zig-cc.sh" \
    RFIB_ZIG="$ziglang/zig" RFIB_ZIG_TARGET="$cpu-freebsd.14.0" \
    ZIG_GLOBAL_CACHE_DIR="$out/zig" ZIG_LOCAL_CACHE_DIR="$out/zig"
cargo "$command" --locked --manifest-path "$top/Cargo.toml" --target-dir "$out" --target "$triple" \
    -Zbuild-std=std,panic_abort --config 'profile.release.panic="abort"' \
    --config 'profile.release.strip=true' --release "$@"
echo "$out/$triple/release"
