#!/bin/sh
# Runs the commands of Operating as they are written there, on the host. So it needs a guest.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

manual=$(cd "${0%/*}/.." && pwd)/operating.md

# commands HEADING: the lines of that section's shell examples.
commands() {
	awk -v heading="## $1" '/^## / { here = $0 == heading }
	    /```$/ { inside = 0 } here && inside { sub(/^ */, ""); print } /```sh$/ { inside = 1 }' "$manual"
}

# follow HEADING
follow() {
	commands "$1" >"$work/commands"
	check "Operating has commands under \"$1\"" test -s "$work/commands"
	while read -r command; do
		check "${command%%  *}" sh -c "$command" </dev/null
		algorithms "" >>"$work/states"
		echo >>"$work/states"
	done <"$work/commands"
}

if [ -z "${RFIB_GUEST:-}" ] || ! command -v sysrc >/dev/null || [ ! -f /etc/rc.subr ]; then
	skip "the runbook" "it takes a guest with service(8), sysrc(8) and /etc/rc.subr"
	finish
	exit
fi

# The installation that the manual starts from.
mkdir -p /usr/local/etc/rc.d /boot/modules
[ -f /usr/local/sbin/rfibctl ] || installed="/usr/local/etc/rc.d/rfib /usr/local/sbin/rfibctl /boot/modules/rfib.ko"
cp "$RFIB_PREFIX/etc/rc.d/rfib" /usr/local/etc/rc.d && cp "$RFIB_PREFIX/sbin/rfibctl" /usr/local/sbin &&
    cp "$RFIB_KO" /boot/modules
touch /etc/rc.conf
cp /etc/rc.conf "$work/rc.conf"
unload

link=$(ifconfig epair create)
ifconfig "$link" inet 198.18.0.1/15 up
ifconfig "$link" inet6 2001:db8::1/64
route -q add default 198.18.0.2
route -q add 10.0.0.0/8 198.18.0.3
route -q -6 add 3000::/16 2001:db8::3
sysctl $ALGO.inet.algo=radix4 $ALGO.inet6.algo=radix6 >/dev/null
cd "$work" || exit

[ "$(sysctl -n net.fibs)" -ge 2 ] || sysctl net.fibs=2 >/dev/null
setfib 1 sysctl $ALGO.inet.algo=radix4 >/dev/null
before="$(algorithms "") $(netstat -rn | wc -l) $(jls | wc -l)"
if has_vimage; then
	follow "Trying it on your table"
	check "the router was never changed" prints 1 eval "uniq $work/states | wc -l | xargs"
	check "and nothing is left" prints "$before" echo "$(algorithms "") $(netstat -rn | wc -l) $(jls | wc -l)"
	check "not even the module" fails_with "" kldstat -q -m rfib
else
	skip "trying it on your table" "the kernel has no VIMAGE"
fi

: >"$work/states"
follow "Rolling it out"
cut -d ' ' -f 1-4 "$work/states" | uniq | sed 's/^/# /'
check "FIB 0 went first, then all, and then all came back" \
    prints "radix4 radix4,rfib_direct radix4,radix4 radix4,rfib_direct rfib_direct,radix4 radix4," \
    eval "cut -d ' ' -f 1,3 $work/states | uniq | tr '\n' ,"
check "the module has gone" fails_with "" kldstat -q -m rfib

cp "$work/rc.conf" /etc/rc.conf
# shellcheck disable=SC2086 # a list of files
rm -f ${installed:-}
ifconfig "$link" destroy
kldload "$RFIB_KO"

finish
