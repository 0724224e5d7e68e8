#!/bin/sh
# usage: check-layers.sh core|module|rfibctl [SOURCE_FOLDER]
#
# Checks that imports run one way, and form no circle within any folder.
#
# core		basics, engine, structures, registry, prefetch; and the engine's rooms. Structures
#		share only `parts`, and a packet reaches the tree by one function.
# module	platform, resources, life_cycle, scheduling, reports, module, freebsd.
# rfibctl	The readers' layers, in which no format imports another. Nothing that the
#		readers import imports them. The other folders count as one module each.
set -eu

crate=$1 top=$(dirname "$0")/..
case $crate in
core)
	cd "${2:-$top/rust/src}"
	layers="basics engine structures registry prefetch" siblings=structures/ sibling=structure
	house=engine rooms="layout packet algorithm config change worker table" strict=
	;;
module)
	cd "${2:-$top/kmod/src}"
	layers="platform resources life_cycle scheduling reports module freebsd"
	siblings=none sibling='' house=none rooms='' strict=
	;;
rfibctl)
	cd "${2:-$top/test-harness/rfibctl}"
	layers='' siblings=input/formats/ sibling=format
	house=input rooms="bytes shared formats detect traffic" strict=input
	;;
esac
modules=$(find . -name '*.rs' ! -name lib.rs ! -name main.rs ! -path ./build.rs ! -name loom_tests.rs | sed 's|^\./||' | sort)

# Prints "importer imported" for the two modules of one folder that each import joins.
# shellcheck disable=SC2086 # a list of files
imports=$(awk -v layers="$layers" -v house=$house -v rooms="$rooms" -v siblings=$siblings \
    -v sibling=$sibling -v strict=$strict '
	function refuse(why) {
		printf "%s:%d: %s\n", FILENAME, FNR, why >"/dev/stderr"
		failed = 1
	}
	function name(file) {
		sub(/(\/mod)?\.rs$/, "", file)
		return file
	}
	function follow(path,   step, steps, to, depth, i, common) {
		steps = split(path, step, "::")
		depth = step[1] == "crate" ? 0 : split(here, to, "/")
		for (i = step[1] == "crate" ? 2 : 1; i <= steps; i++)
			if (step[i] == "super")
				depth--
			else
				to[++depth] = step[i]
		for (i = 1; i <= depth && to[i] == own[i]; i++)
			common = common to[i] "/"
		if (strict && own[1] != strict && (i > 1 || step[1] == "super"))
			return
		if (!((common to[i]) in known) || i > depth)
			return refuse(path " names no module: import an item from where it is defined")
		if (i == 1 && layer[to[1]] > layer[own[1]])
			return refuse(own[1] " must not import " to[1])
		if (common == house "/" && room[to[2]] > room[own[2]])
			return refuse(house "/" own[2] " must not import " house "/" to[2])
		if (common == siblings && to[i] != "parts")
			return refuse("a " sibling " must not import another")
		print common own[i], common to[i]
	}
	BEGIN {
		for (i = split(layers, names); i; i--)
			layer[names[i]] = i
		for (i = split(rooms, names); i; i--)
			room[names[i]] = i
		for (i = 1; i < ARGC; i++)
			known[name(ARGV[i])]
	}
	FNR == 1 { here = name(FILENAME); split(here, own, "/"); in_tests = 0 }
	/^mod tests \{/ { in_tests = 1 }
	/^}/ { in_tests = 0 }
	!in_tests && !/^ +use super::\*;/ {
		sub(/\/\/.*/, "")
		# Each name of a group, as a path of its own.
		if (match($0, /^use [a-z_:]+::\{.*\};/) && ($2 ~ /^super::\{/ && house == "none" ||
		    $2 ~ /^crate::(input::[a-z]+::)?\{/ && strict)) {
			base = substr($2, 1, index($2, "{") - 1)
			sub(/.*\{/, "")
			for (i = split($0, names, /[,};] */); i; i--)
				if (names[i] != "")
					follow(base names[i])
			next
		}
		while (match($0, /(crate|super)::[A-Za-z0-9_:]*/)) {
			path = substr($0, RSTART, RLENGTH)
			$0 = substr($0, RSTART + RLENGTH)
			follow(path)
		}
	}
	END { exit failed }
' $modules)

# A host is the only way to the tree. Vector registers are all else that a packet asks of it.
# shellcheck disable=SC2046 # a list of files
[ "$crate" != core ] || awk '
	match($0, /fn [a-z0-9_]+/) { inside = substr($0, RSTART + 3, RLENGTH - 3) }
	{ sub(/\/\/.*/, "") }
	/\.host([^a-z_]|$)|Host::|Tree/ && inside !~ /^(ask_tree|with_vectors)$/ {
		printf "%s:%d: a packet may reach the tree only through ask_tree\n", FILENAME, FNR
		failed = 1
	}
	END { exit failed }
' $(find engine/layout engine/packet structures -name '*.rs') >&2

# BSD's tsort only warns of a circle.
circle=$(echo "$imports" | tsort 2>&1 >/dev/null) || true
if [ -n "$circle" ]; then
	printf 'These modules import each other:\n%s\n' "$circle" >&2
	exit 1
fi
