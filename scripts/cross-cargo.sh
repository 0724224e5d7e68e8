#!/bin/sh
# Runs a cargo command that builds the standard library for another target.
#
# That takes the library's source, and RUSTC_BOOTSTRAP on a stable compiler.
set -eu

has_library_source() {
	sysroot=$("$1" --print sysroot 2>/dev/null) &&
	    [ -d "$sysroot/lib/rustlib/src/rust/library" ]
}

if ! has_library_source rustc; then
	if ! has_library_source /usr/bin/rustc; then
		echo "No Rust library source: run 'rustup component add rust-src'," \
		    "or install Debian's rustc-web, cargo-web and rust-web-src." >&2
		exit 2
	fi
	PATH=/usr/bin:$PATH
fi
RUSTC_BOOTSTRAP=1 exec cargo "$@"
