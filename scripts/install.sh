#!/bin/sh
# usage: install.sh install|uninstall
#
# The Makefile passes DESTDIR, PREFIX, KMODDIR, RFIBCTL and KMOD. Nothing is built, so
# that root need not have Rust.
set -eu

: "${KMOD:=target/kmod/rfib.ko}"

files="$RFIBCTL 555 $PREFIX/sbin/rfibctl
$KMOD 444 $KMODDIR/rfib.ko
freebsd/rfib.in 555 $PREFIX/etc/rc.d/rfib
sys-bindings/rfib.h 444 $PREFIX/include/net/rfib.h
kmod/man/rfib.4 444 $PREFIX/share/man/man4/rfib.4
test-harness/rfibctl/rfibctl.8 444 $PREFIX/share/man/man8/rfibctl.8
kmod/man/rfib.9 444 $PREFIX/share/man/man9/rfib.9
freebsd/examples/alerts.yml 444 $PREFIX/share/examples/rfib/alerts.yml
freebsd/examples/loader.conf 444 $PREFIX/share/examples/rfib/loader.conf
freebsd/examples/rc.conf 444 $PREFIX/share/examples/rfib/rc.conf
freebsd/examples/sysctl.conf 444 $PREFIX/share/examples/rfib/sysctl.conf
target/completions/bash 444 $PREFIX/share/bash-completion/completions/rfibctl
target/completions/fish 444 $PREFIX/share/fish/vendor_completions.d/rfibctl.fish
target/completions/zsh 444 $PREFIX/share/zsh/site-functions/_rfibctl"

# The loader finds a module by these hints. A package's scripts see to a staged one.
update_hints() {
	[ -n "$DESTDIR" ] || [ "$(uname)" != FreeBSD ] || kldxref "$KMODDIR"
}

if [ "$1" = uninstall ]; then
	echo "$files" | while read -r _ _ to; do
		rm -f "$DESTDIR$to"
	done
	rmdir "$DESTDIR$PREFIX/share/examples/rfib" 2>/dev/null || true
	update_hints
	exit
fi

if [ ! -f "$RFIBCTL" ] || [ ! -f "$KMOD" ] || [ ! -d target/completions ]; then
	echo "There is nothing to install yet: run make first." >&2
	exit 2
fi
script=$(mktemp)
trap 'rm -f "$script"' EXIT
echo "$files" | while read -r from mode to; do
	if [ "$from" = freebsd/rfib.in ]; then
		sed "s|%%PREFIX%%|$PREFIX|" "$from" >"$script"
		from=$script
	fi
	mkdir -p "$DESTDIR${to%/*}"
	install -m "$mode" "$from" "$DESTDIR$to"
done
update_hints
