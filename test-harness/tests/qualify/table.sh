#!/bin/sh
# usage: table.sh GUESTS
#
# Prints the results as a Markdown table. Fails if a check did, or a script has not run.
set -eu

here=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=test-harness/tests/qualify/guests.sh
. "$here/guests.sh"

# Each script's number, and then its log.
logs() {
	for script in $(all_scripts); do
		number=${script#t/} log=$(log_of "$script")
		printf '\nscript: %s\n' "${number%%-*}"
		cat "$log" 2>/dev/null || echo "script: not run"
	done
}

row() {
	logs | awk -v name="$name" -v settings="$settings${tables:+ TABLES}" -f "$here/row.awk" || status=1
}

read_guests "$1"
echo "rfib $(sh "$top/scripts/version.sh"), commit \`$(git -C "$top" rev-parse --short HEAD)\`:"
echo
echo "| Guest | Kernel | Passed | Failed | Skipped | Reasons, with the scripts' numbers |"
echo "|---|---|--:|--:|--:|---|"
status=0
for_each_guest row
[ $status -eq 0 ]
