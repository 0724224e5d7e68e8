#!/bin/sh
# usage: check.sh PACKAGE
#
# Checks a package's manifest against its files.
set -eu

package=$1
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
tar -xf "$package" -C "$work" 2>/dev/null

# same WHAT LISTED FOUND
same() {
	[ "$2" = "$3" ] && return
	printf '%s: the manifest has %s\n%s\nbut the package has\n%s\n' "$package" "$@" >&2
	exit 1
}

manifest() {
	jq -r "$1" "$work/+MANIFEST"
}

# each_file COMMAND...
each_file() {
	(cd "$work" && find . -type f ! -name '+*' -exec "$@" {} +)
}

# The architecture in an ELF file's header.
machine() {
	case $(od -An -tu2 -j18 -N2 "$work$1" | tr -d ' ') in
	62) echo amd64 ;;
	183) echo aarch64 ;;
	esac
}

same "the files" "$(manifest '.files | to_entries[] | "\(.value[2:])  .\(.key)"' | sort)" \
    "$(each_file sha256sum | sort)"
same "the size" "$(manifest .flatsize)" "$(each_file cat | wc -c)"
same "the name" "$(manifest '"\(.name)-\(.version).pkg"')" "${package##*/}"
same "the kernel version" "$(manifest .annotations.kernel_version)" \
    "$(grep -ao 'for __FreeBSD_version [0-9][0-9]*' "$work/boot/modules/rfib.ko" | cut -d ' ' -f 3)"
for program in /boot/modules/rfib.ko /usr/local/sbin/rfibctl; do
	same "the ABI" "$(manifest .abi)" "FreeBSD:*:$(machine $program)"
done
same "the place" +COMPACT_MANIFEST "$(tar -tf "$package" 2>/dev/null | sed -n 1p)"
echo "$package: $(manifest '.files | length') files, as the manifest says"
