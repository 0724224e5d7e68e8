# shellcheck shell=sh disable=SC2034 # the scripts that source this read them
# Sourced: reads the list of guests, and says where their results lie.

top=$(cd "${here:?}/../../.." && pwd)
results=$top/target/qualify
suite=test-harness/tests/kernel

refuse() {
	echo "$*" >&2
	exit 2
}

# Each guest's line, after its number.
guest_lines() {
	awk '{ sub(/\r$/, ""); sub(/#.*/, "") } NF { $1 = $1; print NR, $0 }' "$guests"
}

# A path is relative to the list's folder.
absolute() {
	case $1 in
	/*) echo "$1" ;;
	*) echo "${guests%/*}/$1" ;;
	esac
}

# choose_guest NAME: sets the variables that describe it.
choose_guest() {
	read -r line name arch kernel root sys words <<EOF
$(guest_lines | awk -v name="$1" '$2 "" == name')
EOF
	where=$guests:$line folder=$results/$name settings='' tables='' released='' vimage=yes
	[ -n "$sys" ] || refuse "$where: a guest needs a name, an architecture, a kernel, a root tree and a sys folder."
	kernel=$(absolute "$kernel") root=$(absolute "$root") sys=$(absolute "$sys")
	for word in $words; do
		case $word in
		TABLES=?*) tables=$(absolute "${word#*=}") ;;
		RELEASED=?*) released=$(absolute "${word#*=}") ;;
		VIMAGE=yes | VIMAGE=no) vimage=${word#*=} ;;
		SOAK=?* | SEED=?* | CPUS=?* | LA57=?* | SCAN_GROUPS=?*)
			case ${word#*=} in
			*[!0-9]*) refuse "$where: ${word%%=*} must be a number." ;;
			esac
			settings="$settings $word"
			;;
		*) refuse "$where: $word is not SOAK, SEED, CPUS, LA57, SCAN_GROUPS, TABLES or RELEASED with a value, nor VIMAGE=no." ;;
		esac
	done
}

check_guest() {
	case $name in
	.* | *[!A-Za-z0-9._-]*) refuse "$where: a name has letters, digits, - and _, and dots after its start." ;;
	esac
	case $arch in
	amd64 | aarch64) ;;
	*) refuse "$where: the architecture is amd64 or aarch64, not $arch." ;;
	esac
	[ -f "$kernel" ] || refuse "$where: there is no kernel $kernel."
	[ -f "$root/libexec/ld-elf.so.1" ] || refuse "$where: $root is no root tree with shared libraries."
	[ -n "$(release)" ] || refuse "$where: $sys is not the sys folder of FreeBSD's source."
	[ -z "$tables" ] || [ -d "$tables" ] || refuse "$where: there is no folder $tables."
	[ -z "$released" ] || [ -f "$released" ] || refuse "$where: there is no package $released."
}

for_each_guest() {
	for guest in $names; do
		choose_guest "$guest"
		"$@"
	done
}

read_guests() {
	[ -f "$1" ] || refuse "usage: make qualify GUESTS=file-that-lists-them"
	guests=$(cd "$(dirname "$1")" && pwd)/${1##*/}
	names=$(guest_lines | cut -d ' ' -f 2)
	[ -n "$names" ] || refuse "$guests lists no guest."
	twice=$(echo "$names" | sort | uniq -d)
	[ -z "$twice" ] || refuse "$guests lists $twice twice."
	for_each_guest check_guest
}

release() {
	awk '$1 == "#define" && $2 == "__FreeBSD_version" { print $3 }' "$sys/sys/param.h" 2>/dev/null
}

all_scripts() {
	(cd "$top/$suite" && ls t/*.sh)
}

digest() {
	sha256sum | cut -c -12
}

# Git's names for the contents of some paths.
contents() {
	git -C "$top" ls-files --stage -- "$@"
}

package_inputs() {
	{
		echo "$arch $sys $(release) $vimage"
		contents . ':!README.md' ':!docs' ':!.ci' ':!test-harness/tests'
	} | digest
}

# log_of SCRIPT: its name changes with all that the result depends on.
log_of() {
	inputs=$({
		package_inputs
		echo "$settings"
		find -H "$kernel" "$root" ${tables:+"$tables"} -type f -printf '%P %s %T@\n' | sort
		contents "$suite" ":!$suite/t"
		contents "$suite/$1"
		! grep -q operating.md "$top/$suite/$1" || contents docs/operating.md
		! grep -q need_package "$top/$suite/$1" || (cd "$folder/packages" && cksum ./*)
	} | digest)
	echo "$folder/$(basename "$1" .sh).$inputs.log"
}
