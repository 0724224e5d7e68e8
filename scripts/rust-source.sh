# shellcheck shell=sh
# Sourced: puts a compiler that has its library's source on the PATH, and sets
# $rust_library to that source. Building it takes RUSTC_BOOTSTRAP on a stable compiler.

find_rust_library() {
	rust_library=$("$1" --print sysroot 2>/dev/null)/lib/rustlib/src/rust/library
	[ -d "$rust_library" ]
}

if ! find_rust_library "${RUSTC:-rustc}"; then
	if ! find_rust_library /usr/bin/rustc; then
		echo "No Rust library source: install rust on FreeBSD, or rustc-web, cargo-web and" \
		    "rust-web-src on Debian, or run 'rustup component add rust-src'." >&2
		exit 2
	fi
	PATH=/usr/bin:$PATH
	unset RUSTC CARGO
fi
export RUSTC_BOOTSTRAP=1
