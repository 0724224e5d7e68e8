#!/bin/sh
# usage: debian-packages.sh [PACKAGE...]
#
# Installs Debian 12 packages, as root: by default all that cross-building,
# linting, the benchmark and the guest need.
set -eu

[ $# -gt 0 ] || set -- clang-19 lld-19 llvm-19 libclang-19-dev libck-dev python3-pip \
    unzip rustc-web cargo-web rust-web-src rust-web-clippy shellcheck makefs \
    qemu-system-x86 qemu-system-arm ovmf libdpdk-dev pkg-config mandoc jq xz-utils prometheus
missing=
for package in "$@"; do
	dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
	    missing="$missing $package"
done
[ -n "$missing" ] || exit 0
apt-get update -qq
# shellcheck disable=SC2086 # a list of packages
DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
