#!/bin/sh
# usage: run.sh GUESTS
#
# Builds the package for each guest that the file lists, runs every kernel script on its
# files, and writes target/qualify/table.md. docs/testing.md has the file's format.
# Whatever has finished is kept, until something that it depends on changes.
#
# JOBS		the scripts that run at once; 1 by default
# TESTS		the scripts to run now; all by default. The table always covers all.
set -eu

here=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=test-harness/tests/qualify/guests.sh
. "$here/guests.sh"

# Prints the path of a new package for the guest. make_package [REVISION]
make_package() {
	make -s -C "$top" package TARGET_ARCH="$arch" SYSDIR="$sys" VIMAGE="$vimage" INVARIANTS= \
	    REVISION="${1:-}" >"$folder/build.out" || { cat "$folder/build.out" >&2 && return 1; }
	tail -n 1 "$folder/build.out"
}

build_packages() {
	wanted=$(package_inputs)
	[ "$(cat "$folder/inputs" 2>/dev/null)" != "$wanted" ] || return 0
	echo "$name: building its packages"
	rm -rf "$folder/inputs" "$folder/packages"
	mkdir -p "$folder/packages"
	package=$(make_package 1)
	cp "$package" "$folder/packages/newer.pkg"
	package=$(make_package)
	cp "$package" "$folder/packages/current.pkg"
	echo "$wanted" >"$folder/inputs"
}

# The released package, and one for another release, which the guest must refuse.
add_other_packages() {
	rm -f "$folder/packages/released.pkg" "$folder/packages/foreign.pkg"
	[ -z "$released" ] || cp "$released" "$folder/packages/released.pkg"
	for other in $names; do
		(
			own_arch=$arch own_release=$(release) to=$folder/packages/foreign.pkg
			choose_guest "$other"
			[ "$arch" != "$own_arch" ] || [ "$(release)" = "$own_release" ] ||
			    cp "$folder/packages/current.pkg" "$to"
		)
	done
}

list_work() {
	for script in ${TESTS:-$(all_scripts)}; do
		[ -f "$(log_of "$script")" ] || echo "$name $script"
	done
}

read_guests "${1:-}"
for script in ${TESTS:-}; do
	all_scripts | grep -qxF "$script" || refuse "TESTS names $script, but the scripts are such as t/10-module.sh."
done
[ -z "$(git -C "$top" status --porcelain)" ] ||
    refuse "The table names a commit, so commit or remove what 'git status' shows."
for_each_guest build_packages
for_each_guest add_other_packages
for_each_guest list_work | xargs -r -n 2 -P "${JOBS:-1}" sh "$here/script.sh" "$guests"
sh "$here/table.sh" "$guests" >"$results/table.md" && is_qualified=true || is_qualified=false
cat "$results/table.md"
$is_qualified
