#!/bin/sh
# rustc's linker for a FreeBSD program, with no root tree: zig, and its stubs of libc.
set -eu

# Rust's libc crate names these, and the programs use nothing of them.
for argument in "$@"; do
	shift
	case $argument in
	-lkvm | -lmemstat | -lprocstat | -ldevstat) ;;
	*) set -- "$@" "$argument" ;;
	esac
done
exec "${RFIB_ZIG:?}" cc -target "${RFIB_ZIG_TARGET:?}" "$@"
