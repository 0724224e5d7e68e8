#!/bin/sh
# usage: qemu.sh KERNEL ROOT PAYLOAD COMMAND
#
# Boots a FreeBSD kernel on a copy of a root tree, with the folder PAYLOAD as
# /rfib, and runs the shell COMMAND there. The guest has no network device.
# Fails if the command does, or if the kernel panics or WITNESS complains.
set -eu

kernel=$1 root=$2 payload=$3 command=$4
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

cp -a "$root/." "$work/root"
mkdir -p "$work/root/dev" "$work/root/etc" "$work/root/tmp" "$work/root/var/run"
cp -RL "$payload" "$work/root/rfib"
echo "/dev/vtbd0 / ufs rw 0 0" >"$work/root/etc/fstab"
# The second serial port keeps the output apart from the kernel's messages.
cat >"$work/root/etc/rc" <<EOF
export PATH=/sbin:/bin:/usr/sbin:/usr/bin
mount -u -w /
ifconfig lo0 inet 127.0.0.1/8 up
cd /rfib
{
	($command)
	echo "guest: exit \$?"
} </dev/null >/dev/cuau1 2>&1
halt -p -q -n
EOF
makefs -t ffs -o version=1 -b 600m -f 2000 "$work/disk" "$work/root" >/dev/null

# Without a loader, these stand in for loader.conf and device.hints.
settings="vfs.root.mountfrom=ufs:/dev/vtbd0
    console=comconsole hint.uart.0.at=isa hint.uart.0.port=0x3f8
    hint.uart.0.flags=0x10 hint.uart.0.irq=4 hint.uart.1.at=isa
    hint.uart.1.port=0x2f8 hint.uart.1.irq=3 kern.panic_reboot_wait_time=0
    kern.shutdown.poweroff_delay=0 debug.debugger_on_panic=0"
timeout "${GUEST_TIMEOUT:-7200}" qemu-system-x86_64 -accel tcg,thread=multi \
    -machine q35 -cpu max,-la57 -smp 2 -m 4G -nodefaults -nic none -display none \
    -serial "file:$work/console" -serial stdio -no-reboot \
    -kernel "$kernel" -append "$settings" \
    -drive "file=$work/disk,format=raw,if=virtio,cache=unsafe" </dev/null |
    sed -u 's/\r//g' | tee "$work/output"

if grep -A 25 -E 'panic:|lock order reversal|with the following.*locks held|leaked memory' \
    "$work/console"; then
	exit 1
fi
if ! grep -q '^guest: exit' "$work/output"; then
	echo "The guest did not finish. Its last words:" >&2
	tail -n 30 "$work/console" >&2
	exit 1
fi
grep -q '^guest: exit 0' "$work/output"
