//! For the in-kernel tests: the parts of a check that no packet takes a withdrawn way.
//! `withdrawn_way` in load.sh runs them, in the jails of `make_network`.
//!
//! Four nested routes around one address come and go in the router, each as a way through or
//! as a blackhole. The left jail and the router send packets there, stamped by the clock that
//! all share. None that was sent after the way was closed may arrive before it is opened.

use anyhow::{Context, Result, bail, ensure};
use fastrand::Rng;
use rfib::Prefix;
use rfib_kernel_tests::{Changer, Way, either};
use rfibctl::routes::Ip;
use std::net::{SocketAddr, UdpSocket};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

const PORT: u16 = 7029;
const BETWEEN_PACKETS: Duration = Duration::from_millis(5);

fn now() -> u64 {
    (SystemTime::UNIX_EPOCH.elapsed()).map_or(0, |it| it.as_micros() as u64)
}

/// Each packet has a socket of its own, so that the stack looks its route up for connect(2).
fn send(to: SocketAddr) -> Result<()> {
    let any = if to.is_ipv4() { "0.0.0.0:0" } else { "[::]:0" };
    let (socket, stamp) = (UdpSocket::bind(any)?, now());
    // While the way is closed, either call may fail.
    let _ = (socket.connect(to)).and_then(|()| socket.send(&stamp.to_ne_bytes()));
    Ok(())
}

/// Prints when each packet was sent and when it had arrived, until it is killed.
fn receive(at: SocketAddr) -> Result<()> {
    let (socket, mut stamp) = (UdpSocket::bind(at)?, [0; 8]);
    loop {
        socket.recv(&mut stamp)?;
        println!("{} {}", u64::from_ne_bytes(stamp), now());
    }
}

/// Prints the beginning and the end of each time in which the way was closed.
fn change<A: Ip>(host: A, mut rng: Rng, duration: Duration) -> Result<()> {
    let through = Way::Gateway(either::<A>("203.0.113.2", "2001:db8:2::2")?.to_ip());
    let lengths = if A::BITS == 32 {
        [0, 8, 16, 24]
    } else {
        [0, 16, 32, 48]
    };
    let (mut changer, mut ways, start) = (Changer::new()?, [None; 4], Instant::now());
    let mut closed_since = None;
    while start.elapsed() < duration {
        let place = rng.usize(..ways.len());
        let prefix = Prefix::new(host, lengths[place]);
        ways[place] = ways[place].xor(Some(if rng.bool() { through } else { Way::Blackhole }));
        let is_open = ways.iter().rev().flatten().next() == Some(&through);
        if let Some(since) = closed_since.take_if(|_| is_open) {
            println!("{since} {}", now());
        }
        match ways[place] {
            Some(way) => changer.set_anew(prefix, way)?,
            None => changer.delete(prefix)?,
        }
        closed_since = closed_since.or((!is_open).then(now));
        send((host.to_ip(), PORT).into())?;
        thread::sleep(BETWEEN_PACKETS * rng.u32(..20));
    }
    closed_since.inspect(|since| println!("{since} {}", now()));
    (lengths.into_iter()).try_for_each(|length| changer.delete(Prefix::new(host, length)))
}

fn pairs(file: &str) -> Result<Vec<(u64, u64)>> {
    let pair = |line: &str| {
        let (first, second) = line.split_once(' ').context("a line lacks a time")?;
        Ok((first.parse()?, second.parse()?))
    };
    std::fs::read_to_string(file)?.lines().map(pair).collect()
}

fn judge(closed: &str, arrivals: &str) -> Result<()> {
    let (closed, arrivals) = (pairs(closed)?, pairs(arrivals)?);
    let passed =
        |&&(sent, arrived): &&(u64, u64)| closed.iter().any(|it| it.0 < sent && arrived < it.1);
    let wrong = arrivals.iter().filter(passed).count();
    println!(
        "{} closings, {} packets arrived, {wrong} by a withdrawn way",
        closed.len(),
        arrivals.len()
    );
    ensure!(wrong == 0, "packets took a withdrawn way");
    Ok(())
}

fn play<A: Ip>(role: &str, seed: u64, duration: Duration) -> Result<()> {
    let host: A = either("1.0.200.1", "3000:0:ff00::1")?;
    let address = (host.to_ip(), PORT).into();
    match role {
        "receive" => receive(address),
        "change" => change(host, Rng::with_seed(seed), duration),
        _ => loop {
            send(address)?;
            thread::sleep(BETWEEN_PACKETS);
        },
    }
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match &arguments[..] {
        [role, closed, arrivals] if role == "judge" => judge(closed, arrivals),
        [role, version, seed, seconds] => {
            let play = if version == "4" {
                play::<u32>
            } else {
                play::<u128>
            };
            play(role, seed.parse()?, Duration::from_secs(seconds.parse()?))
        }
        _ => bail!("usage: withdrawn-way send|receive|change 4|6 SEED SECONDS, or judge FILE FILE"),
    }
}
