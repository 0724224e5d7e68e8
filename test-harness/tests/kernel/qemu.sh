#!/bin/sh
# usage: qemu.sh KERNEL ROOT PAYLOAD COMMAND
#
# Boots a FreeBSD kernel on a copy of a root tree, with the folder PAYLOAD as
# /rfib, and runs the shell COMMAND there. Its network devices come in pairs that are
# wired to each other, and to nothing outside.
# Fails if the command does, or if the kernel panics or WITNESS complains.
# With COUNT_INSTRUCTIONS set, the guest's clock goes on by a nanosecond for each instruction.
#
# A root tree with boot/loader.efi is booted by that, and any other gets its kernel straight
# from QEMU. If there is a PAYLOAD/overlay, it is copied over the tree, whose own /etc/rc runs.
set -eu

kernel=$1 root=$2 payload=$3 command=$4
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

cp -a "$root/." "$work/root"
mkdir -p "$work/root/dev" "$work/root/etc" "$work/root/tmp" "$work/root/var/run"
cp -RL "$payload" "$work/root/rfib"
echo "/dev/vtbd0 / ufs rw 0 0" >"$work/root/etc/fstab"

# A second port keeps the output apart from the kernel's messages.
run_command() {
	cat <<EOF
export PATH=/sbin:/bin:/usr/sbin:/usr/bin:/usr/local/sbin
cd /rfib
{
	printf '\nguest: start\n'
	($command)
	echo "guest: exit \$?"
} </dev/null >$port 2>&1
sysctl kern.shutdown.poweroff_delay=0 >/dev/null
halt -p -q -n
EOF
}

# With ASLR, QEMU translates each program anew whenever it is run.
settings="vfs.root.mountfrom=ufs:/dev/vtbd0 kern.panic_reboot_wait_time=0
    kern.msgbufsize=1048576 debug.debugger_on_panic=0
    kern.elf64.aslr.enable=0 kern.elf64.aslr.pie_enable=0"
case ${TARGET_ARCH:-amd64} in
amd64)
	# With ERMS the guest copies by `rep movsb`, which QEMU does a byte at a time.
	[ "${LA57:-0}" = 0 ] && la57=off || la57=on
	set -- qemu-system-x86_64 -machine q35 -cpu "max,la57=$la57,-erms,-fsrm" \
	    -serial "file:$work/console" -serial stdio \
	    -drive "file=$work/disk,format=raw,if=virtio,cache=unsafe"
	port=/dev/cuau1 devices="e1000,romfile= virtio-net-pci,romfile="
	settings="$settings console=comconsole hint.uart.0.at=isa hint.uart.0.port=0x3f8
	    hint.uart.0.flags=0x10 hint.uart.0.irq=4 hint.uart.1.at=isa
	    hint.uart.1.port=0x2f8 hint.uart.1.irq=3"
	;;
aarch64)
	set -- qemu-system-aarch64 -machine virt,gic-version=3 -cpu max,pauth-impdef=on \
	    -serial "file:$work/console" -chardev stdio,id=output \
	    -device virtio-serial-device,max_ports=1 -device virtconsole,chardev=output \
	    -drive "file=$work/disk,format=raw,if=none,id=disk,cache=unsafe" \
	    -device virtio-blk-device,drive=disk
	port=/dev/ttyV0.0 devices=virtio-net-device
	settings="FreeBSD: $settings"
	;;
esac

hub=0
for device in $devices; do
	for end in a b; do
		set -- "$@" -netdev "hubport,id=$end$hub,hubid=$hub" -device "$device,netdev=$end$hub"
	done
	hub=$((hub + 1))
done

if [ -d "$payload/overlay" ]; then
	cp -RL "$payload/overlay/." "$work/root"
	{
		printf '#!/bin/sh\n# PROVIDE: guest\n# REQUIRE: LOGIN rfib\n'
		run_command
	} >"$work/root/usr/local/etc/rc.d/guest"
	chmod 555 "$work/root/usr/local/etc/rc.d/guest"
else
	{
		echo "PATH=/sbin; mount -u -w /; ifconfig lo0 inet 127.0.0.1/8 up"
		run_command
	} >"$work/root/etc/rc"
fi

if [ -f "$root/boot/loader.efi" ]; then
	cp "$kernel" "$work/root/boot/kernel/kernel"
	for setting in $settings autoboot_delay=-1 beastie_disable=YES; do
		echo "${setting%%=*}=\"${setting#*=}\""
	done >>"$work/root/boot/loader.conf"
	mkdir -p "$work/esp/EFI/BOOT" "$work/esp/EFI/freebsd"
	cp "$root/boot/loader.efi" "$work/esp/EFI/BOOT/BOOTX64.EFI"
	echo "rootdev=disk0:" >"$work/esp/EFI/freebsd/loader.env"
	set -- "$@" -bios "/usr/share/ovmf/OVMF.fd" \
	    -drive "file=fat:$work/esp,format=raw,if=virtio,readonly=on"
else
	set -- "$@" -kernel "$kernel" -append "$settings"
fi
makefs -t ffs -o version=1 -b 600m -f 2000 "$work/disk" "$work/root" >/dev/null

if [ -n "${COUNT_INSTRUCTIONS:-}" ]; then
	set -- "$@" -accel tcg -icount shift=0,sleep=off
else
	set -- "$@" -accel tcg,thread=multi
fi

# The firmware writes to both ports.
timeout --foreground "${GUEST_TIMEOUT:-7200}" "$@" -smp "${CPUS:-2}" -m "${MEMORY:-4G}" \
    -nodefaults -nic none -display none -no-reboot </dev/null |
    sed -u 's/\r//g; 1,/^guest: start/d' | tee "$work/output"

# With SCTP loaded, 15.1 reverses these two locks by itself. rfib takes neither.
if sed '/^lock order reversal/ { N; N; /(ifnet_sx,.*(in_control,/d; }' "$work/console" |
    grep -a -A 25 -E 'panic:|lock order reversal|with the following.*locks held|leaked memory'; then
	exit 1
fi
if ! grep -q '^guest: exit' "$work/output"; then
	echo "The guest did not finish. Its last words:" >&2
	tail -n 30 "$work/console" >&2
	exit 1
fi
grep -q '^guest: exit 0' "$work/output"
