#!/bin/sh
# Users without privilege have the kernel look routes up outside the network epoch: by joining IPv6
# groups, and through SCTP in both families. They are preempted while blocks move, structures are
# switched and the module unloads. A failure is a panic. radix4 and radix6 are the controls.
# shellcheck source=test-harness/tests/kernel/lib.sh
. "${0%/*}/../lib.sh"
# shellcheck source=test-harness/tests/kernel/load.sh
. "${0%/*}/../load.sh"

# callers SECONDS PROCESSORS WRAPPER...: in the background. Each notes in $work/calls that it has ended.
callers() {
	seconds=$1 processors=$2
	shift 2
	: >"$work/calls"
	for number in 1 2 3 4 5 6; do
		"$@" jexec rfib_r cpuset -l "$processors" \
		    socket-calls "$version" "$calls" $number "$seconds" >>"$work/calls" &
	done
}

# beside_callers JOB...
beside_callers() {
	end=$(($(date +%s) + 15))
	callers 15 all nice -n 20
	for job in "$@"; do
		keep_doing "$job"
	done
	wait
	prints 6 count_lines '^[1-9][0-9]* calls' "$work/calls" && prints "" cat "$work/trouble"
}

# Wide changes make the block move again and again.
churn() {
	inside r route-churn "$version" wide 1 5 anew
}

switches() {
	for structure in $(structures "$family") "radix$version"; do
		use r "$family" "$structure" && sleep 0.3 || return
	done
}

# While a real-time loop has processor 1, the callers there stay wherever it found them. It succeeds
# if the module goes meanwhile. An unload visits each processor, so it has to outrank the loop.
unloads_beside_a_loop() {
	rm -f "$work/enough"
	rtprio 20 cpuset -l 1 sh -c "until [ -f $work/enough ]; do :; done" &
	loop=$!
	sleep 0.2
	rtprio 10 kldunload rfib 2>/dev/null
	status=$?
	: >"$work/enough"
	wait $loop
	kldstat -q -m rfib || kldload "$RFIB_KO"
	return $status
}

waits_for_stopped_callers() {
	callers 600 1 env
	held=0
	# Only now and then does the loop find a caller inside its system call.
	for round in $(seq 60); do
		sleep 0.3
		unloads_beside_a_loop || held=$((held + 1))
		[ $held -lt 3 ] || break
	done
	pkill -j rfib_r socket-calls
	wait
	echo "$held times in $round"
	[ $held -eq 3 ]
}

need_two_processors
make_router r
for kind in "6 joins" "4 sctp" "6 sctp"; do
	in_family "${kind% *}"
	calls=${kind#* }
	if [ "$calls" = sctp ] && ! kldload -n sctp 2>/dev/null; then
		skip "$family through SCTP" "sctp.ko is not installed"
		continue
	fi
	use r "$family" "radix$version" >/dev/null
	routes "$version" 1000 | inside r rfibctl load - --fib 0 >/dev/null 2>&1
	check "$family, $calls: radix$version goes on while routes change" beside_callers churn
	use r "$family" rfib_direct >/dev/null
	check "and so does rfib_direct" beside_callers churn
	check "and through switches" beside_callers churn switches
	use r "$family" rfib_direct >/dev/null
	built r "$family"
	judge r "$family" "after that"
	use r "$family" "radix$version" >/dev/null
	if [ "$calls" = joins ]; then
		eventually prints 0 sysctl -n $RFIB.total_bytes >/dev/null
		cpuset -l 0 -p $$
		check "a busy processor does not keep the module" unloads_beside_a_loop
		check "a caller that is stopped there does" waits_for_stopped_callers
		show
		cpuset -l all -p $$
	fi
done

finish
