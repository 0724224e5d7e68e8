#!/bin/sh
# usage: check-layers.sh [SOURCE_FOLDER]
#
# Checks that the core's imports run one way: basics, engine, structures, registry.
# So do those of the engine's rooms, and a packet reaches the tree by one function.
# Within a folder they may form no circle, and structures share only `parts`.
set -eu

cd "${1:-$(dirname "$0")/../rust/src}"
modules=$(find . -name '*.rs' ! -name lib.rs ! -name loom_tests.rs | sed 's|^\./||' | sort)

# Prints "importer imported" for the two modules of one folder that each import joins.
# shellcheck disable=SC2086 # a list of files
imports=$(awk '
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
		if (!((common to[i]) in known) || i > depth)
			return refuse(path " names no module: import an item from where it is defined")
		if (i == 1 && layer[to[1]] > layer[own[1]])
			return refuse(own[1] " must not import " to[1])
		if (common == "engine/" && room[to[2]] > room[own[2]])
			return refuse("engine/" own[2] " must not import engine/" to[2])
		if (common == "structures/" && to[i] != "parts")
			return refuse("a structure must not import another")
		print common own[i], common to[i]
	}
	BEGIN {
		layer["engine"] = 1; layer["structures"] = 2; layer["registry"] = 3
		for (i = split("layout packet algorithm config change worker table", rooms); i; i--)
			room[rooms[i]] = i
		for (i = 1; i < ARGC; i++)
			known[name(ARGV[i])]
	}
	FNR == 1 { here = name(FILENAME); split(here, own, "/"); in_tests = 0 }
	/^mod tests \{/ { in_tests = 1 }
	/^}/ { in_tests = 0 }
	!in_tests && !/^ +use super::\*;/ {
		sub(/\/\/.*/, "")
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
awk '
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
