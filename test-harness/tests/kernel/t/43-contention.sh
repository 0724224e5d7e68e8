#!/bin/sh
# The worker waits for readers, again and again, while a writer in another jail
# is blocked on the RIB lock inside the epoch. With epoch_wait_preempt(9) as that
# wait, the kernel panics or loses a wakeup.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

SECONDS_OF_CONTENTION=30

generate 4 2
# A chunk that is built after a change of the default route takes a wait.
seq 2000 | awk '{ printf "+ 0.0.0.0/0 198.18.0.%d\n+ 10.0.0.0/24 198.18.0.%d\n", 2 + $1 % 2, 2 + $1 % 3 }' \
    >"$work/flaps"
seq 20000 | awk '{ printf "+ 10.0.0.0/24 198.18.0.%d\n", 2 + $1 % 2 }' >"$work/changes"
echo "- 10.9.9.0/24" >"$work/one"
make_router waiting
make_router blocked
use waiting inet rfib_direct >/dev/null
use blocked inet rfib_direct >/dev/null
check "the table loads" inside blocked rfibctl load "$work/table4" --fib 0
built waiting inet
sysctl $RFIB.delay_ms=0 >/dev/null

rebuilds=$(counter waiting inet rebuilds)
end=$(($(date +%s) + SECONDS_OF_CONTENTION))
keep_doing inside waiting rfibctl load --updates "$work/flaps" --fib 0
keep_doing inside blocked rfibctl load --updates "$work/changes" --fib 0
# Each load begins with a dump, which holds the read lock for long.
keep_doing inside blocked rfibctl load --updates "$work/one" --fib 0
wait
check "all jobs ran to their end" prints "" cat "$work/trouble"
check "the worker kept going" test "$(counter waiting inet rebuilds)" -gt $((rebuilds + 100))
echo "# $(($(counter waiting inet rebuilds) - rebuilds)) rebuilds"
for jail in waiting blocked; do
	check "the $jail jail's chunks are built" built $jail inet
	check "and right" inside $jail rfibctl verify --random 2000
done

finish
