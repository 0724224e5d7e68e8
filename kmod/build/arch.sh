# shellcheck shell=sh disable=SC2034 # the scripts that source this read them
# Sourced: what the build needs to know of TARGET_ARCH. By default that is this
# machine's on FreeBSD, and amd64 elsewhere.

if [ -z "${TARGET_ARCH:-}" ] && [ "$(uname)" = FreeBSD ]; then
	TARGET_ARCH=$(uname -p)
fi
export TARGET_ARCH="${TARGET_ARCH:-amd64}"

target_dir=${RFIB_TARGET_DIR:-${top:?}/target}
module_dir=$target_dir/kmod
case $TARGET_ARCH in
amd64)
	cpu=x86_64 machine=amd64 rust_target=x86_64-unknown-none
	# The kernel's linker has no GOT.
	rust_flags="-C relocation-model=static -Z plt=yes"
	;;
aarch64)
	cpu=aarch64 machine=arm64 rust_target=aarch64-unknown-none-softfloat
	# x18 is the kernel's per-CPU pointer. Its memory takes unaligned loads.
	rust_flags="-C relocation-model=pie -Z fixed-x18 -Z branch-protection=bti,pac-ret \
	    -C target-feature=-strict-align"
	[ "$(uname)" = FreeBSD ] || module_dir=$module_dir/aarch64
	;;
*)
	echo "rfib is for amd64 and aarch64, not for $TARGET_ARCH." >&2
	exit 2
	;;
esac
# With INVARIANTS set, a broken invariant panics the kernel. That module has a folder of its own.
module_dir=$module_dir${INVARIANTS:+/invariants}
