#!/bin/sh
# Who may do what, and what the sysctls give away.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

nobody() {
	inside r chroot -u 65534 -g 65534 / "$@"
}

make_router r
make_router other
jail -c name=rfib_plain persist path=/
jails="$jails plain"
use r inet rfib_dxr >/dev/null
use other inet rfib_rope >/dev/null
built r inet

for setting in $RFIB.delay_ms=1 $RFIB.auto_select=1 $RFIB.max_bytes=0 \
    $RFIB.max_total_bytes=0 $RFIB.audit_rate=0; do
	check "a user cannot set ${setting%=*}" fails_with "not permitted" nobody sysctl "$setting"
	check "nor can root in a jail" fails_with "not permitted" inside r sysctl "$setting"
done
for setting in $RFIB.inet.aggregate=1 $ALGO.inet.algo=rfib_spider $RFIB.inet.shadow=rfib_dxr \
    $RFIB.inet.previous=radix4 $RFIB.inet.new_mismatches=0 $RFIB.inet.longest_lock_ns=0; do
	check "a user cannot set ${setting%=*}" fails_with "not permitted" nobody sysctl "$setting"
	check "nor can a jail on the host's stack" fails_with "not permitted" inside plain sysctl "$setting"
done
check "a user can read the counters" nobody rfibctl stats
check "but is told that verify takes root" fails_with "takes root" nobody rfibctl verify

check "each jail sees its own FIB" prints rfib_rope counter other inet structure
inside other sysctl $RFIB.inet.aggregate=0 >/dev/null
check "and changes only that" prints -1 counter r inet aggregate
check "the host sees neither" prints none sysctl -n $RFIB.inet.structure
check "but can list both" prints 2 eval "sysctl -n $RFIB.instances | grep -c 'jail=[1-9]'"
check "a jail lists only its own" prints algo=rfib_rope \
    eval "inside other sysctl -n $RFIB.instances | grep -o 'algo=[a-z_]*'"
check "and one on the host's stack, none" prints "" inside plain sysctl -n $RFIB.instances
for name in inet.shadow inet.previous; do
	check "a name of 4096 bytes is refused for $name" fails_with "Invalid argument" \
	    inside r sysctl-poke $RFIB.$name 4096 4096
done

for name in inet.ask inet.time inet6.ask inet6.time; do
	check "a user cannot start $name" fails_with "not permitted" nobody sysctl-poke $RFIB.$name 16 4096
	check "nor can a jail on the host's stack" fails_with "not permitted" \
	    inside plain sysctl-poke $RFIB.$name 16 4096
	for size in 0 3 17 262160 100000000; do
		check "$size bytes are refused" fails_with "Invalid argument" \
		    inside r sysctl-poke $RFIB.$name $size 4096
	done
	check "a reply that does not fit is an error" fails_with "allocate memory" \
	    inside r sysctl-poke $RFIB.$name 16 4
done

# Nothing routes 0.0.0.0, so all but the two generations is known.
check "a reply has no stray byte" eval \
    "inside r sysctl-poke $RFIB.inet.ask 4 4096 | grep -Ex '0{48}(.{4}0000){2}'"
check "a name has none either" prints 726669625f64787200 \
    inside r sysctl-poke $RFIB.inet.structure 0 4096
# A kernel address has 20 digits, or begins with ffff.
inside r sysctl $RFIB >"$work/values"
check "no value could be a pointer" fails_with "" grep -E '[0-9]{19}|ffff' "$work/values"

finish
