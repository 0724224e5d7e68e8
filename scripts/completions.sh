#!/bin/sh
# usage: completions.sh RFIBCTL
#
# Writes the shells' completions for install.sh. RFIBCTL must run on this machine.
set -eu

out=$(dirname "$0")/../target/completions
mkdir -p "$out"
for shell in bash fish zsh; do
	"$1" completions $shell >"$out/$shell"
done
