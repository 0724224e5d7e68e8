#!/bin/sh
# Makes a package for pkg(8) of the module from `make kmod`, and prints its path.
#
# REVISION	a number to add to the version, as a port's PORTREVISION does
set -eu

here=$(cd "$(dirname "$0")" && pwd)
top=$(cd "$here/../.." && pwd)
if [ "$(uname)" = FreeBSD ]; then
	echo "This cross-builds. On FreeBSD, use 'make install' or the port." >&2
	exit 2
fi
# shellcheck source=kmod/build/arch.sh
. "$top/kmod/build/arch.sh"
# shellcheck source=scripts/llvm.sh
. "$top/scripts/llvm.sh"
require jq xz
case ${REVISION:-} in
*[!0-9]*) echo "REVISION must be a number, not '$REVISION'." >&2 && exit 2 ;;
esac

prefix=/usr/local kmoddir=/boot/modules
version=$(sh "$top/scripts/version.sh")${REVISION:+_$REVISION}
osversion=$(grep -ao 'rfib for __FreeBSD_version [0-9]*' "$module_dir/rfib.ko" | cut -d ' ' -f 4)
release=$((osversion / 100000)).$((osversion / 1000 % 100))
programs=$(sh "$top/scripts/cross-cargo.sh" build --bin rfibctl)

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
stage=$work/stage
(cd "$top" && DESTDIR=$stage PREFIX=$prefix KMODDIR=$kmoddir RFIBCTL=$programs/rfibctl \
    KMOD=$module_dir/rfib.ko sh scripts/install.sh install)
find "$stage$prefix/share/man" -type f -exec gzip -n {} +
install -D -m 444 "$top/LICENSE" "$stage$prefix/share/doc/rfib/LICENSE"

for script in pre-install pre-deinstall kldxref; do
	sed "s|%%OSVERSION%%|$osversion|g; s|%%RELEASE%%|$release|g
	    s|%%PREFIX%%|$prefix|g; s|%%KMODDIR%%|$kmoddir|g" "$here/$script.in" >"$work/$script"
done

cd "$stage"
find . -type f | sed 's|^\./||' | LC_ALL=C sort >"$work/files"
xargs sha256sum <"$work/files" >"$work/sums"
jq -cn --arg version "$version" --arg abi "FreeBSD:*:$TARGET_ARCH" --arg prefix $prefix \
    --arg osversion "$osversion" --argjson size "$(xargs cat <"$work/files" | wc -c)" \
    --rawfile description "$top/freebsd/port/pkg-descr" --rawfile sums "$work/sums" \
    --rawfile pre_install "$work/pre-install" --rawfile pre_deinstall "$work/pre-deinstall" \
    --rawfile kldxref "$work/kldxref" -f "$here/manifest.jq" >+MANIFEST
jq -c 'del(.files, .scripts)' +MANIFEST >+COMPACT_MANIFEST

package=$top/target/package/$release-$TARGET_ARCH/rfib-$version.pkg
mkdir -p "${package%/*}"
# pkg wants the manifests first, and the files by their absolute names.
tar -cJf "$package" --absolute-names --transform 's|^[^+]|/&|' --owner root:0 --group wheel:0 \
    +COMPACT_MANIFEST +MANIFEST -T "$work/files"
sh "$here/check.sh" "$package" >&2
echo "$package"
