#!/bin/sh
# usage: run.sh [SECONDS [TARGET...]]
#
# Runs fuzz targets side by side under AddressSanitizer: all of them, for 20
# minutes, by default. Each starts from seeds/ and from what it found before.
set -eu

cd "$(dirname "$0")"
seconds=${1:-1200}
[ $# -eq 0 ] || shift
targets=${*:-$(cargo +nightly fuzz list --fuzz-dir .)}

# Tracing comparisons more than doubles a run, and the seeds have the magic numbers.
cargo +nightly fuzz build --fuzz-dir . --codegen-units 16 --no-trace-compares
binaries=target/$(rustc -vV | sed -n 's/^host: //p')/release
jobs=
for target in $targets; do
	mkdir -p "corpus/$target" artifacts
	"$binaries/$target" "corpus/$target" "seeds/$target" -dict=words.dict \
	    -max_len=2048 -len_control=0 -timeout=120 -max_total_time="$seconds" \
	    -artifact_prefix="artifacts/$target-" 2>"artifacts/$target.log" &
	jobs="$jobs $!"
done
status=0
for job in $jobs; do
	wait "$job" || status=1
done
for target in $targets; do
	grep -HE '^Done|^SUMMARY|panicked' "artifacts/$target.log" || status=1
done
exit $status
