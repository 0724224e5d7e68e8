#!/bin/sh
# Builds the module again as the ports tree would: offline, from vendored crates
# alone, and with optimisation flags of its own. The code must be the same.
set -eu

top=$(cd "$(dirname "$0")/../.." && pwd)
# shellcheck source=kmod/build/arch.sh
. "$top/kmod/build/arch.sh"
# shellcheck source=scripts/llvm.sh
. "$top/scripts/llvm.sh"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/home" "$work/.cargo"
cargo vendor --locked --manifest-path "$top/Cargo.toml" "$work/crates" \
    >"$work/.cargo/config.toml" 2>"$work/log" || { cat "$work/log" >&2 && exit 1; }
cat >>"$work/.cargo/config.toml" <<EOF

[profile.release]
opt-level = 2
debug = true
overflow-checks = true
EOF

(
	cd "$work"
	CARGO_HOME=$work/home CARGO_NET_OFFLINE=true RFIB_TARGET_DIR=$work/target \
	    RUSTFLAGS="-C opt-level=1 -C target-cpu=native" CARGO_PROFILE_RELEASE_LTO=off \
	    CARGO_ENCODED_RUSTFLAGS=-Cdebug-assertions CFLAGS="-O0 -march=native" \
	    sh "$top/kmod/build/build.sh"
)

code() {
	llvm-objdump --disassemble --demangle "$1" | sed '1,/^Disassembly/d'
}
code "$module_dir/rfib.ko" >"$work/usual"
code "$work/target${module_dir#"$target_dir"}/rfib.ko" >"$work/ported"
[ -s "$work/usual" ] && cmp "$work/usual" "$work/ported"
echo "The module builds offline from vendored crates, and has the same code."
