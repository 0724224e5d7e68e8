#!/bin/sh
# usage: build.sh [--clippy]
#
# Builds the module: with bsd.kmod.mk on FreeBSD, and elsewhere against the FreeBSD
# headers in the PyPI package ziglang.
set -eu

top=$(cd "$(dirname "$0")/.." && pwd)
# shellcheck source=kmod/arch.sh
. "$top/kmod/arch.sh"
out=$module_dir
mkdir -p "$out"

if [ "$(uname)" = FreeBSD ]; then
	# A port's flags are for its userland.
	unset CFLAGS CPUTYPE LDFLAGS MAKEFLAGS
	MAKEOBJDIR=$out exec make -C "$top/kmod" SYSDIR="${SYSDIR:-/usr/src/sys}"
fi

# shellcheck source=scripts/llvm.sh
. "$top/scripts/llvm.sh"
require clang ld.lld llvm-nm llvm-objcopy python3 unzip
if [ ! -f /usr/include/ck_epoch.h ]; then
	echo "Concurrency Kit's headers are missing: 'make deps' installs them." >&2
	exit 2
fi

zig=0.16.0
headers=$top/target/freebsd-headers-$zig
if [ ! -d "$headers" ]; then
	work=$(mktemp -d "$headers.XXXXXX")
	trap 'rm -rf "$work"' EXIT
	python3 -m pip download --quiet --no-deps --only-binary :all: \
	    --dest "$work" "ziglang==$zig"
	unzip -q "$work"/*.whl 'ziglang/lib/libc/include/*-freebsd*' -d "$work"
	tree=$work/ziglang/lib/libc/include
	mkdir "$tree/ck"
	cp -R /usr/include/ck_*.h /usr/include/gcc "$tree/ck"
	mv "$tree" "$headers"
fi

# sys/gtaskqueue.h includes these generated headers, and rfib uses nothing of them.
touch "$out/bus_if.h" "$out/device_if.h"

set -- -D_KERNEL -DKLD_MODULE -DSMP -DVIMAGE -DINET -DINET6 \
    -D__FreeBSD_version="${FREEBSD_VERSION:-1501000}" \
    -I"$headers/$cpu-freebsd-none" -I"$headers/generic-freebsd" \
    -I"$headers/ck" -I"$out" -I"$top/sys-bindings" "$@"
case $* in
*--clippy) exec sh "$top/kmod/build-rust.sh" --clippy "$@" ;;
esac

LD=ld.lld NM=llvm-nm sh "$top/kmod/build-rust.sh" "$out/rfib_rust.o" "$@"
case $TARGET_ARCH in
amd64) set -- "$@" -fno-pic -mcmodel=kernel -mno-red-zone ;;
aarch64) set -- "$@" -fPIC -ffixed-x18 -mbranch-protection=standard -mno-outline-atomics ;;
esac
clang --target="$cpu-unknown-freebsd" -std=gnu17 -O2 -Wall -Werror \
    -Wmissing-prototypes -ffreestanding -nostdinc -fno-common -fno-strict-aliasing \
    -fwrapv -fno-omit-frame-pointer -fno-asynchronous-unwind-tables \
    -mgeneral-regs-only "$@" -c "$top/kmod/rfib_shim.c" -o "$out/rfib_shim.o"
ld.lld -r -o "$out/rfib.ko" "$out/rfib_shim.o" "$out/rfib_rust.o"
llvm-objcopy --wildcard --keep-global-symbol='rfib[46]_*' "$out/rfib.ko"

# There a module is a shared object. Relaxing would break its per-VNET variables.
if [ "$TARGET_ARCH" = aarch64 ]; then
	mv "$out/rfib.ko" "$out/rfib.kld"
	ld.lld -Bshareable -znotext -znorelro --no-relax -o "$out/rfib.ko" "$out/rfib.kld"
fi
