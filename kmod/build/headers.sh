# shellcheck shell=sh disable=SC2034 # the script that sources this reads $include
# Sourced: finds the kernel's headers for a cross-build, sets $include to their flags,
# and puts what they lack in $module_dir. The module is stamped with their version.

refuse_version() {
	echo "FREEBSD_VERSION is $FREEBSD_VERSION, but the headers $1." \
	    "Set SYSDIR to the sys folder of that release's source." >&2
	exit 2
}

# sys/gtaskqueue.h includes these generated headers, and rfib uses nothing of them.
for header in bus_if.h device_if.h; do
	[ -f "${module_dir:?}/$header" ] || : >"$module_dir/$header"
done

if [ -n "${SYSDIR:-}" ]; then
	version=$(awk '$1 == "#define" && $2 == "__FreeBSD_version" { print $3 }' \
	    "$SYSDIR/sys/param.h" 2>/dev/null) || true
	if [ -z "$version" ]; then
		echo "SYSDIR must be the sys folder of FreeBSD's source:" \
		    "$SYSDIR/sys/param.h has no __FreeBSD_version." >&2
		exit 2
	fi
	[ "${FREEBSD_VERSION:-$version}" = "$version" ] || refuse_version "in SYSDIR are $version's"
	sys=$(cd "$SYSDIR" && pwd)
	# A folder for each tree, so that cargo sees other flags when the tree is another.
	links=$module_dir/links-$(echo "$sys" | cksum | cut -d ' ' -f 1)
	mkdir -p "$links"
	ln -sfn "$sys/${machine:?}/include" "$links/machine"
	ln -sfn "$sys/x86/include" "$links/x86"
	include="-I$links -I$sys -I$sys/contrib/ck/include"
else
	# ziglang's headers carry no version, so the package is marked for the release it is tested on.
	version=1501000
	[ "${FREEBSD_VERSION:-$version}" = $version ] ||
	    refuse_version "at hand are only known to fit $version"
	if [ ! -f /usr/include/ck_epoch.h ]; then
		echo "Concurrency Kit's headers are missing: 'make deps' installs them." >&2
		exit 2
	fi
	# shellcheck source=scripts/ziglang.sh
	. "${top:?}/scripts/ziglang.sh"
	mkdir -p "$module_dir/ck"
	cp -pR /usr/include/ck_*.h /usr/include/gcc "$module_dir/ck"
	tree=$ziglang/lib/libc/include
	include="-D__FreeBSD_version=$version -I$tree/${cpu:?}-freebsd-none"
	include="$include -I$tree/generic-freebsd -I$module_dir/ck"
fi
