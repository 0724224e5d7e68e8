#!/bin/sh
# usage: run.sh TABLES
#
# Measures what docs/performance.md shows, and writes its tables and its chart. TABLES is a folder
# with v4-2026.txt.gz, v4-2026-churn.txt.gz and v4-long.txt.gz, and the same for v6.
#
# RFIBCTL	a build that has DPDK
# KERNEL, ROOT	a guest, for the tables of instructions; without one they stay as they are
set -eu

top=$(cd "$(dirname "$0")/../.." && pwd)
tables=${1:-} results=$top/target/figures
for name in v4-2026 v4-2026-churn v4-long v6-2026 v6-2026-churn v6-long; do
	[ -f "$tables/$name.txt.gz" ] && continue
	echo "There is no $name.txt.gz in the folder that TABLES names, '$tables'." >&2
	exit 2
done
rm -rf "$results"
mkdir -p "$results"

# bench RESULT TABLE OPTION...
bench() {
	result=$1 table=$tables/$2.txt.gz
	shift 2
	"$RFIBCTL" bench "$table" --json --threads 1 --timed-changes 0 --rounds 7 "$@" >"$results/$result.json"
}

keys=per-prefix,zipf,hot,flows,trains,repeated
for family in v4 v6; do
	set -- --churn 0 --turn-ms 60
	uniform=$([ $family = v6 ] || echo uniform,)
	bench $family-packet $family-2026 "$@" --algo direct,dxr,spider --keys "$uniform$keys" \
	    --mode packet,single --svg "$results/$family.svg"
	bench $family-burst $family-2026 "$@" --algo direct,dxr --keys $keys --mode burst,batch
	bench $family-long $family-long "$@" --algo direct,dxr --keys $keys --mode packet
	bench $family-churn $family-2026 --algo direct,dxr --keys per-prefix --mode single --locks \
	    --updates "$tables/$family-2026-churn.txt.gz" --churn 100000 --turn-ms 120
	"$RFIBCTL" stats "$tables/$family-2026.txt.gz" --json >"$results/$family-stats.json"
done
cp "$results/v4.svg" "$top/docs/performance.svg"

if [ -n "${KERNEL:-}" ]; then
	for routes in 100000 all; do
		TABLES=$tables ROUTES=$routes sh "$top/test-harness/tests/kernel/bench.sh" >"$results/kernel-$routes.txt"
	done
fi
sh "$top/scripts/figures/write.sh" "$results" "$top/docs/performance.md"
