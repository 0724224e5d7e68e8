#!/bin/sh
# Runs the in-kernel tests: on this system if it is FreeBSD, else under QEMU.
#
# KERNEL, ROOT	the guest's kernel and root tree
# TABLES	a folder of real tables; without it they are generated
# TESTS		the scripts to run, such as t/10-module.sh; all by default
set -eu

here=$(cd "$(dirname "$0")" && pwd)
top=$here/../..
[ -z "${TABLES:-}" ] || TABLES=$(cd "$TABLES" && pwd)

if [ "$(uname)" = FreeBSD ]; then
	# shellcheck disable=SC2086 # a list of scripts
	PATH=$top/target/release:$PATH RFIB_KO=$top/target/kmod/rfib.ko \
	    RFIB_TABLES=${TABLES:-} exec sh "$here/prove.sh" ${TESTS:-}
fi

if [ ! -f "${KERNEL:-}" ] || [ ! -d "${ROOT:-}" ]; then
	echo "usage: make test-kernel KERNEL=freebsd-kernel ROOT=freebsd-root-tree" >&2
	exit 2
fi
# shellcheck source=scripts/llvm.sh
. "$top/scripts/llvm.sh"
require makefs qemu-system-x86_64

payload=$(mktemp -d)
trap 'rm -rf "$payload"' EXIT
rfibctl=$(sh "$here/cross-rfibctl.sh" "$(cd "$ROOT" && pwd)")
cp -R "$rfibctl" "$top/target/kmod/rfib.ko" "$here/lib.sh" "$here/prove.sh" \
    "$here/t" "$payload"
[ -z "${TABLES:-}" ] || ln -s "$TABLES" "$payload/tables"
sh "$here/qemu.sh" "$KERNEL" "$ROOT" "$payload" \
    "RFIB_KO=/rfib/rfib.ko RFIB_TABLES=/rfib/tables sh ./prove.sh ${TESTS:-}"
