#!/bin/sh
# usage: prove.sh [TEST...]
#
# Runs TAP scripts from t/ on this FreeBSD system, as root, and sums them up.
set -u

cd "${0%/*}" || exit 2
[ $# -gt 0 ] || set -- t/*.sh
echo "# system: $(uname -rmi)"
for script in "$@"; do
	echo "# $script"
	sh "./$script" 2>&1 || echo "not ok - $script ended badly"
done | awk '{ print; fflush() }
	/^ok.*# SKIP/ { skipped++; next }
	/^ok/ { passed++ }
	/^not ok/ { failed++ }
	# Outside a check, a missing command would leave the later ones with nothing to judge.
	/: (command )?not found$/ && !/^(#|ok|not ok)/ { print "not ok - a command is missing"; failed++ }
	END {
		printf "%d passed, %d failed, %d skipped\n", passed, failed, skipped
		exit (failed || !passed)
	}'
