#!/bin/sh
# usage: run.sh [SECONDS]
#
# Runs all fuzz targets side by side under AddressSanitizer, 20 minutes by default.
set -eu

cd "$(dirname "$0")"
cargo +nightly fuzz build --fuzz-dir . --codegen-units 16
binaries=target/$(rustc -vV | sed -n 's/^host: //p')/release
jobs=
for target in $(cargo +nightly fuzz list --fuzz-dir .); do
	mkdir -p "corpus/$target" artifacts
	"$binaries/$target" "corpus/$target" -dict=words.dict -max_len=2048 \
	    -max_total_time="${1:-1200}" -artifact_prefix="artifacts/$target-" \
	    2>"artifacts/$target.log" &
	jobs="$jobs $!"
done
status=0
for job in $jobs; do
	wait "$job" || status=1
done
grep -E '^Done|^SUMMARY|panicked' artifacts/*.log
exit $status
