#!/bin/sh
# Writes the source's tarball, and the port for it, under target.
set -eu

cd "$(dirname "$0")/.."
version=$(sh scripts/version.sh)
mkdir -p target/port/files
git archive --prefix="rfib-$version/" -o "target/rfib-$version.tar.gz" HEAD
sed "s/%%VERSION%%/$version/" freebsd/port/Makefile >target/port/Makefile
cp freebsd/port/pkg-descr target/port
cp freebsd/rfib.in target/port/files
