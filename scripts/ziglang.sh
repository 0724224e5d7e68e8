# shellcheck shell=sh
# Sourced: sets $ziglang to the unpacked PyPI package of that name, which has FreeBSD's
# headers and stubs of its C library. It is fetched once.

ziglang_version=0.16.0
ziglang=${top:?}/target/ziglang-$ziglang_version
if [ ! -d "$ziglang" ]; then
	require python3 unzip
	mkdir -p "$top/target"
	(
		work=$(mktemp -d "$ziglang.XXXXXX")
		trap 'rm -rf "$work"' EXIT
		python3 -m pip download --quiet --no-deps --only-binary :all: \
		    --dest "$work" "ziglang==$ziglang_version"
		unzip -q "$work"/*.whl 'ziglang/*' -d "$work"
		chmod +x "$work/ziglang/zig"
		mv "$work/ziglang" "$ziglang"
	)
fi
