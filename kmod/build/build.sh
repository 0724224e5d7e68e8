#!/bin/sh
# usage: build.sh [--clippy]
#
# Builds the module: with bsd.kmod.mk on FreeBSD, and elsewhere against the headers
# in SYSDIR, or else those in the PyPI package ziglang. VIMAGE=no is for a kernel without it.
set -eu

top=$(cd "$(dirname "$0")/../.." && pwd)
# shellcheck source=kmod/build/arch.sh
. "$top/kmod/build/arch.sh"
out=$module_dir
mkdir -p "$out"

case ${VIMAGE:-yes} in
yes) vimage=-DVIMAGE ;;
no) vimage=-UVIMAGE ;;
*) echo "VIMAGE must be yes or no, not '$VIMAGE'." >&2 && exit 2 ;;
esac

if [ "$(uname)" = FreeBSD ]; then
	if [ "${VIMAGE:-yes}" = no ]; then
		echo "VIMAGE is not for a native build: set KERNBUILDDIR to the kernel's build folder." >&2
		exit 2
	fi
	if [ -n "${FREEBSD_VERSION:-}" ]; then
		echo "FREEBSD_VERSION is not for a native build: SYSDIR chooses the release." >&2
		exit 2
	fi
	# A port's flags are for its userland.
	unset CFLAGS CPUTYPE LDFLAGS MAKEFLAGS
	MAKEOBJDIR=$out exec make -C "$top/kmod" SYSDIR="${SYSDIR:-/usr/src/sys}"
fi

# shellcheck source=scripts/llvm.sh
. "$top/scripts/llvm.sh"
require clang ld.lld llvm-nm llvm-objcopy
# shellcheck source=kmod/build/headers.sh
. "$top/kmod/build/headers.sh"

# shellcheck disable=SC2086 # a list of flags
set -- -D_KERNEL -DKLD_MODULE -DSMP "$vimage" -DINET -DINET6 $include -I"$out" \
    -I"$top/sys-bindings" "$@"
case $* in
*--clippy) exec sh "$top/kmod/build/build-rust.sh" --clippy "$@" ;;
esac

rm -f "$out"/rfib_*.o
LD=ld.lld NM=llvm-nm sh "$top/kmod/build/build-rust.sh" "$out/rfib_rust.o" "$@"
case $TARGET_ARCH in
amd64) set -- "$@" -fno-pic -mcmodel=kernel -mno-red-zone ;;
aarch64) set -- "$@" -fPIC -ffixed-x18 -mbranch-protection=standard -mno-outline-atomics ;;
esac
for source in "$top"/kmod/shim/*.c; do
	clang --target="$cpu-unknown-freebsd" -std=gnu17 -O2 -Wall -Werror \
	    -Wmissing-prototypes -ffreestanding -nostdinc -fno-common -fno-strict-aliasing \
	    -fwrapv -fno-omit-frame-pointer -fno-asynchronous-unwind-tables -fms-extensions \
	    -Wno-microsoft-anon-tag -Wno-pointer-sign -mgeneral-regs-only "$@" \
	    -c "$source" -o "$out/$(basename "$source" .c).o"
done
ld.lld -r -o "$out/rfib.ko" "$out"/rfib_*.o
llvm-objcopy --wildcard --keep-global-symbol='rfib[46]_*' "$out/rfib.ko"

# There a module is a shared object. Relaxing would break its per-VNET variables.
if [ "$TARGET_ARCH" = aarch64 ]; then
	mv "$out/rfib.ko" "$out/rfib.kld"
	ld.lld -Bshareable -znotext -znorelro --no-relax -o "$out/rfib.ko" "$out/rfib.kld"
fi
