#!/bin/sh
# usage: run-target.sh SECONDS TARGET
#
# Runs one target that run.sh has built, from seeds/ and from what it found before.
set -eu

seconds=$1
target=$2
log=artifacts/$target.log
binaries=target/$(rustc -vV | sed -n 's/^host: //p')/release

# Each refusal of an input would take a backtrace.
export RUST_LIB_BACKTRACE=0
mkdir -p "corpus/$target" artifacts
status=0
"$binaries/$target" "corpus/$target" "seeds/$target" -dict=words.dict \
    -max_len=2048 -len_control=0 -timeout=120 -max_total_time="$seconds" \
    -artifact_prefix="artifacts/$target-" 2>"$log" || status=1
times >>"$log"
grep -HE 'DONE|^SUMMARY|panicked' "$log" || status=1
echo "$log: user and system time $(tail -n 1 "$log")"
exit $status
