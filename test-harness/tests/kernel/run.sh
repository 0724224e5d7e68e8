#!/bin/sh
# Runs the in-kernel tests on a fresh installation in a scratch folder: on this
# system if it is FreeBSD, else under QEMU.
#
# KERNEL, ROOT	the guest's kernel and root tree
# TARGET_ARCH	the guest's architecture: amd64 by default, or aarch64
# CPUS		the guest's processors; 2 by default
# LA57		1 gives an amd64 guest 5-level paging
# KMOD		a module built for that kernel; by default the one from `make kmod`
# PACKAGE	a package, whose files are tested instead of that module and a new rfibctl
# TABLES	a folder of real tables; without it they are generated
# TESTS		the scripts to run, such as t/10-module.sh; all by default
# SOAK		minutes for each of t/31, t/48 and t/49; none by default
# SEED		the first seed of t/24 and t/49; 0 by default
# SCAN_GROUPS	set if test_lookup.ko was built with -DROUTE_MPATH
# PACKAGES	a folder of packages for t/70 and t/71, which only a guest runs
set -eu

here=$(cd "$(dirname "$0")" && pwd)
top=$here/../../..
# shellcheck source=kmod/build/arch.sh
. "$top/kmod/build/arch.sh"

if [ "$(uname)" = FreeBSD ]; then
	cargo build --manifest-path "$top/Cargo.toml" --locked --release \
	    -p rfibctl -p rfib-kernel-tests
	programs=$top/target/release
elif [ -f "${KERNEL:-}" ] && [ -d "${ROOT:-}" ]; then
	# shellcheck source=scripts/llvm.sh
	. "$top/scripts/llvm.sh"
	require llvm-objdump makefs "qemu-system-$cpu"
	if [ ! -f "$ROOT/libexec/ld-elf.so.1" ]; then
		echo "$ROOT/libexec/ld-elf.so.1 is missing: rfibctl needs the shared libraries." >&2
		exit 2
	fi
	if ! llvm-objdump -f "$ROOT/libexec/ld-elf.so.1" | grep -q "^architecture: $cpu"; then
		echo "$ROOT is not a root tree for $TARGET_ARCH: set TARGET_ARCH." >&2
		exit 2
	fi
	[ -n "${PACKAGE:-}" ] || sh "$top/scripts/cross-cargo.sh" build --bin rfibctl >/dev/null
	programs=$(sh "$top/scripts/cross-cargo.sh" build -p rfib-kernel-tests)
else
	echo "usage: make test-kernel KERNEL=freebsd-kernel ROOT=freebsd-root-tree" >&2
	exit 2
fi

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
chmod 755 "$stage"
install_in() {
	if [ -n "${PACKAGE:-}" ]; then
		tar -xf "$PACKAGE" -C "$1" --absolute-names --transform 's|^/||' --exclude '+*'
		return
	fi
	make -s -C "$top" install DESTDIR="$1" PREFIX=/usr/local KMODDIR=/boot/modules \
	    RFIBCTL="$programs/rfibctl" KMOD="${KMOD:-$module_dir/rfib.ko}"
}
install_in "$stage"
booted=
case ${TESTS:-t/00-boot.sh} in
*00-boot.sh*) [ ! -f "${ROOT:-}/boot/loader.efi" ] || [ "$(uname)" = FreeBSD ] || booted=1 ;;
esac
if [ -n "$booted" ]; then
	cp -R "$here/boot" "$stage/overlay"
	install_in "$stage/overlay"
fi
for source in "$here"/programs/src/bin/*; do
	cp "$programs/$(basename "$source" .rs)" "$stage/usr/local/sbin"
done
cp -R "$here/lib.sh" "$here/load.sh" "$here/host.sh" "$here/prove.sh" "$here/t" \
    "$here/count.sh" "$top/docs/operating.md" "$stage"
[ -z "${TABLES:-}" ] || ln -s "$(cd "$TABLES" && pwd)" "$stage/tables"
[ -z "${PACKAGES:-}" ] || [ "$(uname)" = FreeBSD ] ||
    ln -s "$(cd "$PACKAGES" && pwd)" "$stage/packages"

# shellcheck disable=SC2016 # the shell that runs the tests expands these
command='PATH=$PWD/usr/local/sbin:$PATH RFIB_PREFIX=$PWD/usr/local \
    RFIB_KO=$PWD/boot/modules/rfib.ko RFIB_TABLES=$PWD/tables RFIB_PACKAGES=$PWD/packages'
command="$command RFIB_SEED=${SEED:-0} RFIB_SCAN_GROUPS=${SCAN_GROUPS:-}"
command="$command RFIB_SOAK=${SOAK:-0}"
if [ "$(uname)" = FreeBSD ]; then
	cd "$stage" && sh -c "$command RFIB_BOOTED= sh ./prove.sh ${TESTS:-}"
	exit
fi

# boot MEMORY SCRIPTS
boot() {
	[ -z "$2" ] || MEMORY=$1 sh "$here/qemu.sh" "$KERNEL" "$ROOT" "$stage" \
	    "RFIB_GUEST=1 $command RFIB_BOOTED=$booted sh ./prove.sh $2"
}

small='' others='' status=0
for script in ${TESTS:-$(cd "$here" && echo t/*.sh)}; do
	if grep -qx need_small_guest "$here/$script"; then
		small="$small $script"
	else
		others="$others $script"
	fi
done
boot 4G "$others" || status=$?
rm -rf "$stage/overlay"
booted=
boot 512M "$small" || status=$?
exit $status
