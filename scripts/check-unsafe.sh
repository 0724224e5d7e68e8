#!/bin/sh
# Checks that each module that has no unsafe code forbids it, or lies in one that does,
# and that no SAFETY comment merely points elsewhere.
set -eu

cd "$(dirname "$0")/.."
forbids() {
	grep -qs '^#!\[forbid(unsafe_code)\]' "$@"
}

status=0
for file in $(git ls-files 'rust/src/*.rs' 'kmod/*.rs' 'test-harness/rfibctl/*.rs' \
    'test-harness/model/*.rs'); do
	folder=${file%/*}
	case $file in
	*/mod.rs | */lib.rs) scope=$folder ;;
	*) scope=$file ;;
	esac
	if ! grep -rqw unsafe "$scope" &&
	    ! forbids "$file" "$folder/mod.rs" "$folder/lib.rs" "${folder%/*}/mod.rs" "${folder%/*/*}/mod.rs"; then
		echo "$file needs no unsafe code: give it #![forbid(unsafe_code)]" >&2
		status=1
	fi
done
if git grep -nE 'SAFETY: (as (above|the caller promised)|by the invariants?\.)' -- '*.rs' >&2; then
	echo "Each SAFETY comment must give its own reason." >&2
	status=1
fi
exit $status
