#!/bin/sh
# Installed files, the rc.d script, and netstat's output.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

service() {
	rc_rfib r "rfib_inet=dxr 1:spider" rfib_inet6=1:rope "$1"
}

differences() {
	awk '{ seen[$0]++ } END { for (line in seen) if (seen[line] != 2) print line }' \
	    "$work/expected" "$work/got"
}

# arrives_by FIB COMMAND: it puts the expected routes into that FIB of jail k.
arrives_by() {
	inside k setfib "$1" sh -c "$2" || return
	inside k rfibctl convert --fib "$1" | grep -E '^(10\.|2001:db8:9)' >"$work/got"
	prints "" differences
}

make_router r 2
generate 4 1
generate 6 2
cat "$work/table4" "$work/table6" >"$work/table"
inside r rfibctl load "$work/table" --fib 0 >/dev/null 2>&1
inside r route -q add 10.1.0.0/16 198.18.0.3
inside r route -q add 10.1.0.0/16 198.18.0.9
inside r route -q add 10.2.0.0/16 127.0.0.1 -blackhole
inside r rfibctl convert 2>/dev/null | grep -v '^fe80' >"$work/expected"
for options in -rn -rnW "-rn --libxo json"; do
	check "netstat $options | rfibctl verify -" inside r sh -c "netstat $options | rfibctl verify - --algo dxr"
	inside r sh -c "netstat $options | rfibctl convert -" >"$work/got" 2>/dev/null
	check "it has the kernel's routes" prints "" differences
done

inside r rfibctl aggregate "$work/table" --format route 2>/dev/null | sed -n '1p;$p' >"$work/commands"
echo '10.9.0.0/16 2001:db8::5' | rfibctl aggregate - --format route >>"$work/commands" 2>/dev/null
check "route(8) takes aggregate's commands" inside r setfib 1 sh -e "$work/commands"

make_router k 3
connect k wg-site1 k k_peer
inside k ifconfig wg-site1 inet6 fe80::2/64
cat >"$work/kinds" <<EOF
10.1.0.0/16 198.18.0.3*1,198.18.0.9*100
10.2.0.0/16 198.18.0.3*100,198.18.0.9*1
10.4.0.0/16 k_up
2001:db8:9::/48 fe80::1%wg-site1
EOF
link=$(inside k netstat -rn | awk '$1 == "198.18.0.0/15" { print $2 }')
sed "s/k_up/$link/" "$work/kinds" >"$work/expected"
check "route(8) takes weights, interfaces and zones" \
    arrives_by 1 "rfibctl aggregate $work/kinds --format route | sh -e"
check "and so does load" arrives_by 2 "rfibctl load $work/kinds --fib 2"
check "netstat's JSON shows the weights" says "198.18.0.3*100,198.18.0.9*1" \
    inside k sh -c "netstat -rn -F 2 --libxo json | rfibctl convert -"

connect k k_twin k k_twin_peer
inside k ifconfig k_twin inet 198.18.0.77/15
printf '10.6.0.0/16 198.18.0.3%%k_up\n10.7.0.0/16 198.18.0.3%%k_twin\n' >"$work/twins"
cp "$work/twins" "$work/expected"
inside k sysctl net.fibs=4 >/dev/null
check "load keeps one gateway on two interfaces apart" arrives_by 3 "rfibctl load $work/twins --fib 3"
check "route(8) cannot, so it is given no commands" says "ties only link-local" \
    sh -c "rfibctl aggregate $work/twins --format route 2>&1 || true"

need_rc
inside r sysctl net.fibs=3 >/dev/null
use r inet6 radix6 >/dev/null
check "the script starts in a jail" service start
check "each FIB has its structure" prints "rfib_dxr radix6 rfib_spider rfib_rope rfib_dxr radix6_lockless" \
    algorithms r
check "status shows them" service status
check "it stops" service stop
check "the FIBs are back on stock algorithms" prints "radix4 radix6 radix4 radix6 radix4 radix6" algorithms r

finish
