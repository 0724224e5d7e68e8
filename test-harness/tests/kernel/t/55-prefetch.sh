#!/bin/sh
# The receive hook, on real drivers. It takes a guest, whose ports are wired to each other.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

frames() {
	sysctl -n $RFIB.prefetched_frames
}

# forwards LEAST MOST ADDRESS [OPTION...]: 20 pings are answered, and the hook serves so many frames.
forwards() {
	least=$1 most=$2 address=$3
	shift 3
	inside left ping -c 1 -t 9 "$address" || return
	before=$(frames)
	inside left ping -q -c 20 -l 16 -i 0.01 -W 9000 "$@" "$address" >"$work/pings"
	served=$(($(frames) - before))
	cat "$work/pings"
	echo "the hook served $served frames"
	grep -q ' 20 packets received' "$work/pings" && [ $served -ge "$least" ] && [ $served -le "$most" ]
}

is_served() {
	forwards 20 999 "$@"
}

# Neighbour discovery may still add a few.
is_not_served() {
	forwards 0 5 "$@"
}

# wire PORT PEER: the router's port leads to the left jail.
wire() {
	ifconfig "$1" vnet rfib_r && ifconfig "$2" vnet rfib_left || return
	for side in "r $1 1" "left $2 2"; do
		# shellcheck disable=SC2086 # three words
		set -- $side
		inside "$1" ifconfig "$2" mtu 9000 -vlanhwtag -rxcsum -txcsum -rxcsum6 -txcsum6 -tso -lro
		inside "$1" ifconfig "$2" inet "192.0.2.$3/24" up
		inside "$1" ifconfig "$2" inet6 "2001:db8:1::$3/64"
	done
	inside left route -q add default 192.0.2.1 && inside left route -q -6 add default 2001:db8:1::1 &&
	    eventually reaches 203.0.113.2
}

unwire() {
	ifconfig "$1" -vnet rfib_r && ifconfig "$2" -vnet rfib_left
}

# exercise PORT PEER
exercise() {
	port=$1 peer=$2
	inside r rfibctl restore >/dev/null
	check "$port gets the hook" rfibctl prefetch "$port" --fib 0
	check "and keeps it on its way into a jail" wire "$port" "$peer"
	check "under a stock algorithm it does nothing" is_not_served 203.0.113.2
	for structure in rope spider direct dxr; do
		inside r rfibctl algo $structure --quiet >/dev/null
		test=is_served
		[ $structure != rope ] || test=is_not_served
		check "$structure, IPv4: $test" $test 203.0.113.2
		check "$structure, IPv6: $test" $test 2001:db8:2::2
	done
	# ping's own socket has room for only eight such answers.
	check "jumbo frames, which fill several buffers" is_served 192.0.2.1 -s 8000 -l 4

	inside r ifconfig vlan5 create vlan 5 vlandev "$port" inet 192.0.5.1/24
	inside left ifconfig vlan5 create vlan 5 vlandev "$peer" inet 192.0.5.2/24
	check "tagged frames" eventually is_served 192.0.5.1
	inside r ifconfig vlan5 destroy
	inside left ifconfig vlan5 destroy

	check "a FIB that the jail lacks" eventually eval "sysctl $RFIB.prefetch=$port:9 && is_not_served 203.0.113.2"
	rfibctl prefetch "$port" >/dev/null
	if kldload -n ipfw 2>/dev/null && pfilctl link -i ipfw:default-link "$port"; then
		check "beside another filter" is_served 203.0.113.2
		pfilctl unlink -i ipfw:default-link "$port"
	else
		skip "beside another filter" "it takes ipfw.ko and pfilctl(8)"
	fi

	unwire "$port" "$peer"
	if command -v devctl >/dev/null; then
		check "the port goes and comes" eval "devctl disable $port && devctl enable $port"
		wire "$port" "$peer" >/dev/null
		check "and has the hook again" eventually is_served 203.0.113.2
	else
		skip "the port goes and comes" "devctl(8) is not installed"
		wire "$port" "$peer" >/dev/null
	fi

	jexec rfib_left ping -q -f -l 16 203.0.113.2 >/dev/null &
	flood=$!
	inside r rfibctl restore >/dev/null
	check "the module unloads under a flood" eventually kldunload rfib
	kldload "$RFIB_KO"
	kill $flood
	check "and leaves no hook" prints "No port has the receive hook." rfibctl prefetch
	check "nor takes a packet with it" eventually is_not_served 203.0.113.2
	unwire "$port" "$peer"
}

check "an unknown port is named" fails_with "no interface nope0" rfibctl prefetch nope0
check "and so is one without a head" fails_with "takes no receive hook" rfibctl prefetch lo0
for bad in lo0 lo0:-1 lo0:65536 :0 a-name-that-is-too-long:0; do
	check "$bad is refused" fails_with "Invalid argument" sysctl $RFIB.prefetch=$bad
done
# cxgbe(4) frees a port's hooks while it still receives. Other names get as far as the search for a head.
for port in cxgbe0 cxl1 cc10 che0 vcxl0 vcc2 ccv0 cxgbev1; do
	check "$port is refused" fails_with "value is not available" sysctl $RFIB.prefetch=$port:0
done
check "and rfibctl says why" fails_with "cxgbe(4) frees" rfibctl prefetch cxl0
check "mce0 is only missing" fails_with "no interface mce0" rfibctl prefetch mce0
if [ -z "${RFIB_GUEST:-}" ]; then
	skip_the_rest "it takes a guest"
fi

kenv net.inet.ip.fw.default_to_accept=1 >/dev/null
make_network
check "a jail cannot set it" fails_with "root on the host" inside r rfibctl prefetch to_left
inside r ifconfig to_left destroy
for driver in em vtnet; do
	if ifconfig ${driver}1 >/dev/null 2>&1; then
		exercise ${driver}0 ${driver}1
	else
		skip "the hook on $driver" "the guest has no such ports"
	fi
done

if [ -f /etc/rc.subr ] && ifconfig vtnet1 >/dev/null 2>&1; then
	rc_rfib "" rfib_inet= rfib_inet6= rfib_prefetch=vtnet0 start >/dev/null
	check "rc.conf turns it on" prints "vtnet0:0 " sysctl -n $RFIB.prefetch
	rfibctl prefetch vtnet1 >/dev/null
	rc_rfib "" rfib_inet= rfib_inet6= restart >/dev/null
	check "a restart keeps only what rc.conf or a command has named" prints "vtnet1:0 " sysctl -n $RFIB.prefetch
else
	skip "rfib_prefetch" "it takes /etc/rc.subr and vtnet"
fi
# In the host's stack the filter would slow the other scripts down. It must stay loaded:
# see docs/testing.md.
sysctl -qi net.inet.ip.fw.enable=0 net.inet6.ip6.fw.enable=0 >/dev/null

finish
