#!/bin/sh
# usage: script.sh GUESTS NAME SCRIPT
#
# Runs one kernel script in a boot of its own. Its log gets its name only at the end, so that
# an interrupted run leaves no result.
set -eu

here=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=test-harness/tests/qualify/guests.sh
. "$here/guests.sh"

read_guests "$1"
choose_guest "$2"
script=$3 log=$(log_of "$3") start=$(date +%s) status=0
unset SOAK SEED CPUS LA57 SCAN_GROUPS
# shellcheck disable=SC2086 # a list of assignments
env $settings TARGET_ARCH="$arch" KERNEL="$kernel" ROOT="$root" TABLES="$tables" TESTS="$script" \
    PACKAGE="$folder/packages/current.pkg" PACKAGES="$folder/packages" \
    sh "$top/$suite/run.sh" </dev/null >"$log.part" 2>&1 || status=$?

# 1 is a failure of the guest's. Anything above is the harness's, or a signal. 255 stops xargs.
if [ $status -gt 1 ]; then
	tail "$log.part" >&2
	echo "$name: $script could not be run." >&2
	exit 255
fi
# A panic, a hang or a complaint of WITNESS fails no check by itself.
[ $status -eq 0 ] || grep -q '^not ok' "$log.part" || printf '\nnot ok - the guest ended badly\n' >>"$log.part"
mv "$log.part" "$log"
[ $status -eq 0 ] && outcome=passed || outcome="FAILED, see $log"
echo "$name: $script, $(($(date +%s) - start)) s: $outcome"
