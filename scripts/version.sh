#!/bin/sh
# Prints rfib's version, which stands in Cargo.toml.
set -eu

sed -n '/^\[workspace\.package\]/,/^$/s/^version = "\(.*\)"$/\1/p' "$(dirname "$0")/../Cargo.toml"
