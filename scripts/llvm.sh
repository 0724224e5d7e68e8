# shellcheck shell=sh
# Sourced: puts LLVM's tools on the PATH. Debian has them in one folder a version.

for llvm_bin in /usr/lib/llvm-19/bin /usr/lib/llvm-2?/bin; do
	if [ -x "$llvm_bin/clang" ]; then
		PATH=$llvm_bin:$PATH
		export LIBCLANG_PATH="${LIBCLANG_PATH:-$llvm_bin/../lib}"
		break
	fi
done

require() {
	for tool in "$@"; do
		command -v "$tool" >/dev/null && continue
		echo "$tool is missing: 'make deps' installs what this needs on Debian." >&2
		exit 2
	done
}
