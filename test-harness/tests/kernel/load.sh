# shellcheck shell=sh
# Sourced after lib.sh: what the scripts share that put a router under load.

# in_family 4|6: sets the words that differ between the families.
# shellcheck disable=SC2034 # the tests read them
in_family() {
	version=$1 family=inet${1#4} control=dpdk_lpm$1
	if [ "$1" = 4 ]; then
		host=1.0.200.1 host_length=32 uplink=198.18.0.1/15
	else
		host=3000:0:ff00::1 host_length=128 uplink=2001:db8::1/64
	fi
}

# routes 4|6 COUNT: those that route-churn changes, and 40 near the address of withdrawn-way.
routes() {
	awk -v version="$1" -v count="$2" 'BEGIN {
		for (n = 0; n < count; n++)
			if (version == 4)
				printf "20.%d.%d.0/24 198.18.0.%d\n", n / 256, n % 256, 2 + n % 7
			else
				printf "2a00:0:%x::/48 2001:db8::%d\n", n, 2 + n % 7
		for (n = 1; n <= 40; n++)
			printf((version == 4 ? "1.0.%d.0/24 198.18.0.2\n" : "3000:0:%d::/48 2001:db8::2\n"), n)
	}'
}

# make_busy_network ROUTES: both families, on rfib_direct and built.
make_busy_network() {
	make_network
	for version in 4 6; do
		in_family $version
		inside right ifconfig lo0 "$family" "$host/$host_length" alias
		use r "$family" "radix$version" >/dev/null
		routes "$version" "$1" >"${work:?}/routes"
		check "the $family routes load" inside r rfibctl load "$work/routes" --fib 0
		use r "$family" rfib_direct >/dev/null
		built r "$family"
	done
}

# withdrawn_way 4|6 SEED SECONDS: opens and closes a way under traffic, and fails if a
# packet passes while it is closed.
withdrawn_way() {
	jexec rfib_right withdrawn-way receive "$@" >"$work/arrivals$1" &
	receiver=$!
	jexec rfib_left withdrawn-way send "$@" &
	sender=$!
	inside r withdrawn-way change "$@" >"$work/closed$1"
	changed=$?
	kill $sender $receiver &&
	    withdrawn-way judge "$work/closed$1" "$work/arrivals$1" && [ $changed -eq 0 ]
}

has_controls() {
	kldload -n dpdk_lpm4 dpdk_lpm6 2>/dev/null
}

# A hung routing table cannot be cleaned up, so this ends the whole run.
# watched SECONDS COMMAND...
watched() {
	deadline=$(($(date +%s) + $1))
	shift
	rm -f "$work/ended"
	("$@"; echo $? >"$work/ending" && mv "$work/ending" "$work/ended") &
	until [ -f "$work/ended" ]; do
		if [ "$(date +%s)" -gt $deadline ]; then
			echo "not ok - it hangs: $*" >&9
			procstat -akk | grep -E 'route-|withdrawn|ifconfig|jail|rfib' | sed 's/^/# /' >&9
			sleep 2
			[ -z "${RFIB_GUEST:-}" ] || halt -p -q -n
			exit 1
		fi
		sleep 1
	done
	return "$(cat "$work/ended")"
}

# An interface with an address and routes is destroyed, and another visits the router.
interfaces_come_and_go() {
	inside r ifconfig lo9 create inet 10.9.0.1/24 up &&
	    inside r ifconfig lo9 inet6 2001:db8:99::1/64 &&
	    inside r ifconfig lo9 destroy &&
	    visitor=$(ifconfig epair create) &&
	    ifconfig "$visitor" vnet rfib_r &&
	    inside r ifconfig "$visitor" inet 10.8.0.1/24 up &&
	    ifconfig "$visitor" -vnet rfib_r &&
	    ifconfig "$visitor" destroy
}

# `check` takes a command's output, and the watchdog must get past that.
exec 9>&1
