#!/bin/sh
# Builds the userspace crates with the oldest Rust that the README names: rustup's if
# that has it, and else conda-forge's, which is installed once under target/.
set -eu

cd "$(dirname "$0")/.."
version=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
if ! grep -qF "Rust $version or later" README.md; then
	echo "README.md does not name Rust $version, as Cargo.toml does." >&2
	exit 1
fi

if ! compiler=$(RUSTUP_AUTO_INSTALL=0 rustup which --toolchain "$version" rustc 2>/dev/null); then
	compiler=$PWD/target/rust-$version/bin/rustc
	if [ ! -x "$compiler" ] && ! command -v micromamba >/dev/null; then
		echo "Rust $version is missing: run 'rustup install $version', or install micromamba." >&2
		exit 2
	fi
	[ -x "$compiler" ] ||
	    micromamba create -q -y -p "$PWD/target/rust-$version" -c conda-forge "rust=$version"
fi
"$compiler" --version
RUSTC=$compiler "${compiler%/*}/cargo" build --locked --target-dir target/oldest \
    --config 'profile.dev.opt-level=0' --config 'profile.dev.debug=false'
