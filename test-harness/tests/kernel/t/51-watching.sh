#!/bin/sh
# Every FIB's counters in one scrape, and lookups in the live data path.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"

# metric COUNTER FIB FAMILY
metric() {
	sed -n "s/^sysctl_net_route_algo_rfib_fib_$1{fib=\"$2\",family=\"$3\"} //p" "$work/scrape"
}

scrape() {
	inside "$1" prometheus_sysctl_exporter >"$work/scrape"
}

make_router r 3
inside r rfibctl algo dxr --fib 0 --quiet >/dev/null
inside r rfibctl algo spider --fib 2 --quiet >/dev/null
inside r route -q add 10.0.0.0/8 198.18.0.2 -fib 2
inside r route -q add 10.1.0.0/16 198.18.0.3 -fib 2
inside r route -q -6 add 2001:db8:9::/48 2001:db8::9 -fib 2
built r inet 2
built r inet6 2
check_rest

check "a FIB's counters can be read from another" \
    eventually prints 2 inside r sysctl -n $RFIB.fib.2.inet.changes
if command -v prometheus_sysctl_exporter >/dev/null; then
	check "the exporter runs" scrape r
	for fib in 0 2; do
		for family in inet inet6; do
			for name in bytes changes rebuilds tree_lookups; do
				check "it shows $name of $family FIB $fib" \
				    prints "$(counter r $family $name $fib)" metric $name $fib $family
			done
		done
	done
	check "it shows the algorithm in use" prints 'fib="2",family="inet",algorithm="rfib_spider"} 1' \
	    sed -n 's/.*_fib_algorithm{\(fib="2",family="inet",\)/\1/p' "$work/scrape"
	check "and the version" grep -x "sysctl_net_route_algo_rfib_version $(rfibctl --version |
	    awk -F '[ .]' '{ print $2 * 1000000 + $3 * 1000 + $4 }')" "$work/scrape"
	names=$(grep -o 'sysctl_net[a-z_]*' "$RFIB_PREFIX/share/examples/rfib/alerts.yml" | sort -u)
	soon sysctl "$RFIB.jail.$(jls -j rfib_r jid).bytes" >/dev/null
	prometheus_sysctl_exporter >"$work/hosts"
	for name in $names; do
		check "it has $name, for the alert rules" grep -q "^${name}[{ ]" "$work/hosts"
	done
	check "no metric comes twice" prints "" \
	    eval "grep _rfib_ $work/scrape | cut -d ' ' -f 1 | sort | uniq -d"
	make_jail small
	check "in a jail with fewer FIBs it runs too" scrape small
	check "and shows its own FIB" prints 0 metric bytes 0 inet
	check "but not another's" prints "" metric bytes 2 inet
else
	skip "one scrape shows every FIB" "prometheus_sysctl_exporter is not installed"
fi

check "lookup answers for both families, and for no route" prints "10.1.2.3 198.18.0.3 10.1.0.0/16 r_up
10.2.0.1 198.18.0.2 10.0.0.0/8 r_up
2001:db8:9::1 2001:db8::9 2001:db8:9::/48 r_up
11.0.0.1 - - -" inside r rfibctl lookup --fib 2 10.1.2.3 10.2.0.1 2001:db8:9::1 11.0.0.1
check "from the FIB that it is given" prints "10.1.2.3 - - -" inside r rfibctl lookup --fib 0 10.1.2.3
check "or else its own" prints "10.1.2.3 198.18.0.3 10.1.0.0/16 r_up" inside r setfib 2 rfibctl lookup 10.1.2.3
check "and from standard input" prints "10.2.0.1 198.18.0.2 10.0.0.0/8 r_up" \
    eval 'echo 10.2.0.1 | inside r rfibctl lookup --fib 2'
check "stats fits a wide terminal" test "$(inside r rfibctl stats | head -n 1 | wc -c)" -le 120
check "a link-local address goes by its zone" says "link#" \
    inside r rfibctl lookup --fib 0 fe80::9%r_up
check "and needs one" fails_with "needs a zone" inside r rfibctl lookup --fib 0 fe80::9
check "a FIB that is not there is named" fails_with "no FIB 3" inside r rfibctl lookup --fib 3 10.0.0.1

finish
