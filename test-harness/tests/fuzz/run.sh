#!/bin/sh
# usage: run.sh [SECONDS [TARGET...]]
#
# Runs each fuzz target, or those named, for 10 minutes under AddressSanitizer.
# Only as many run at once as there are processors, so that each gets its time.
set -eu

cd "$(dirname "$0")"
seconds=${1:-600}
[ $# -eq 0 ] || shift
# Sanitizers are unstable options.
export RUSTC_BOOTSTRAP=1
command -v cargo-fuzz >/dev/null || cargo install --locked cargo-fuzz
targets=${*:-$(cargo fuzz list --fuzz-dir .)}

# Tracing comparisons more than doubles a run, and the seeds have the magic numbers.
cargo fuzz build --fuzz-dir . --codegen-units 16 --no-trace-compares
echo "$targets" |
    xargs -n 1 -P "$(getconf _NPROCESSORS_ONLN)" sh run-target.sh "$seconds"
