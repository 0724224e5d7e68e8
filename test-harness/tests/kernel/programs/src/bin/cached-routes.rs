//! For the in-kernel tests: `cached-routes INTERFACE DESTINATION FIRST_GATEWAY COUNT`.
//!
//! Connected sockets send to the destination while its route moves on from one
//! gateway to the next, by turns in place and through a multipath group. Each
//! packet names the oldest gateway that it may use, and is checked as it leaves.
//! Gateway number N must have a static Ethernet address that ends in N.

use anyhow::{Context, Result, bail, ensure};
use rfib::Prefix;
use rfibctl::live::message::{ADD, CHANGE, DELETE, Gateway, Message, RouteFlags};
use rfibctl::routes::Ip;
use std::collections::BTreeSet;
use std::fs::File;
use std::io::{Read, Write};
use std::net::{IpAddr, UdpSocket};
use std::os::fd::AsRawFd;
use std::sync::atomic::{AtomicU16, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

const SENDERS: usize = 3;
const MARK: &[u8] = b"rfib";
/// Sent last, in place of a gateway's number.
const END: u16 = u16::MAX;

/// From `net/bpf.h`.
const BIOCSBLEN: libc::c_ulong = 0xc004_4266;
const BIOCSETIF: libc::c_ulong = 0x8020_426c;
const BIOCIMMEDIATE: libc::c_ulong = 0x8004_4270;
const CAPTURED_LEN_AT: usize = 16;
const HEADER_LEN_AT: usize = 24;
const CAPTURE_BYTES: usize = 512 << 10;

fn tap(interface: &str) -> Result<File> {
    let bpf = File::open("/dev/bpf").context("/dev/bpf")?;
    let arguments: [(_, &[u8]); 3] = [
        (BIOCSBLEN, &(CAPTURE_BYTES as u32).to_ne_bytes()),
        (BIOCSETIF, interface.as_bytes()),
        (BIOCIMMEDIATE, &1u32.to_ne_bytes()),
    ];
    for (request, bytes) in arguments {
        let mut argument = bytes.to_vec();
        argument.resize(32, 0);
        // SAFETY: no request here takes more than 32 bytes.
        if unsafe { libc::ioctl(bpf.as_raw_fd(), request, argument.as_mut_ptr()) } != 0 {
            return Err(std::io::Error::last_os_error()).context("bpf");
        }
    }
    Ok(bpf)
}

fn check_packets(mut bpf: File, gateways: u16) -> Result<()> {
    let (mut buffer, mut packets, mut used) = (vec![0; CAPTURE_BYTES], 0, BTreeSet::new());
    let mut stale = 0;
    'capture: loop {
        let len = bpf.read(&mut buffer)?;
        let mut rest = &buffer[..len];
        while !rest.is_empty() {
            let half = |at: usize| usize::from(u16::from_le_bytes([rest[at], rest[at + 1]]));
            let (start, len) = (half(HEADER_LEN_AT), half(CAPTURED_LEN_AT));
            let frame = &rest[start..start + len];
            rest = (rest.get((start + len).next_multiple_of(8)..)).unwrap_or_default();
            let Some(&oldest) = frame.strip_suffix(MARK).and_then(<[u8]>::last_chunk) else {
                continue;
            };
            let gateway = u16::from_be_bytes([frame[4], frame[5]]);
            match u16::from_be_bytes(oldest) {
                END => break 'capture,
                oldest => stale += usize::from(gateway < oldest),
            }
            used.insert(gateway);
            packets += 1;
        }
    }
    println!("{packets} packets left by {} gateways", used.len());
    ensure!(
        stale == 0,
        "{stale} left by a gateway that had been replaced"
    );
    ensure!(used.len() > usize::from(gateways) / 4, "that proves little");
    Ok(())
}

fn run<A: Ip>(interface: &str, destination: A, first: A, count: u16) -> Result<()> {
    let mut routes = rfibctl::live::routing_socket()?;
    let mut request = |command: u8, number: u16| {
        let gateway = A::truncate(first.widen() + u128::from(number));
        let message = Message {
            prefix: Prefix::new(destination, A::BITS / 4 + 16),
            gateway: Some(Gateway::Ip(gateway.to_ip())),
            flags: RouteFlags::UP | RouteFlags::GATEWAY,
            weight: 0,
            next_hop_index: 0,
            interface: 0,
        };
        routes.write_all(&message.encode(command))
    };
    request(ADD, 0)?;
    let (bpf, oldest) = (tap(interface)?, AtomicU16::new(0));
    let checker = thread::spawn(move || check_packets(bpf, count));
    let send = || -> Result<()> {
        let socket = UdpSocket::bind((A::ZERO.to_ip(), 0))?;
        socket.connect((destination.to_ip(), 9))?;
        while !checker.is_finished() {
            match socket.send(&[&oldest.load(SeqCst).to_be_bytes(), MARK].concat()) {
                Err(error) if error.raw_os_error() != Some(libc::ENOBUFS) => bail!(error),
                _ => thread::yield_now(),
            }
        }
        Ok(())
    };
    thread::scope(|scope| {
        let senders = [(); SENDERS].map(|()| scope.spawn(send));
        let moved = (1..count).try_for_each(|number| {
            if number % 2 == 0 {
                request(CHANGE, number)?;
            } else {
                request(ADD, number)?;
                request(DELETE, number - 1)?;
            }
            oldest.store(number, SeqCst);
            // Now and then long enough for a rebuild.
            thread::sleep(Duration::from_millis(u64::from(number % 4) * 2));
            anyhow::Ok(())
        });
        oldest.store(END, SeqCst);
        let sent = senders.map(|it| it.join().unwrap_or_else(|_| bail!("a sender panicked")));
        sent.into_iter().chain([moved]).collect::<Result<()>>()
    })?;
    request(DELETE, count - 1)?;
    (checker.join()).unwrap_or_else(|_| bail!("the checker panicked"))
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [interface, destination, first, count] = &arguments[..] else {
        bail!("usage: cached-routes INTERFACE DESTINATION FIRST_GATEWAY COUNT");
    };
    let count = count.parse()?;
    match (destination.parse()?, first.parse()?) {
        (IpAddr::V4(to), IpAddr::V4(first)) => run(interface, to.to_bits(), first.to_bits(), count),
        (IpAddr::V6(to), IpAddr::V6(first)) => run(interface, to.to_bits(), first.to_bits(), count),
        _ => bail!("the destination and the gateway are of different families"),
    }
}
