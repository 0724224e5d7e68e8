//! For the in-kernel tests: `socket-calls 4|6 joins|sctp|all SEED SECONDS` gives up its privilege,
//! and makes socket calls that have the kernel look up the addresses whose routes `route-churn`
//! changes. For `joins` and `sctp` the kernel does that outside the network epoch.
//!
//! Most calls fail, since nobody is at those addresses. The lookup has been made by then.

use anyhow::{Result, bail, ensure};
use fastrand::Rng;
use rfib_kernel_tests::either;
use rfibctl::routes::Ip;
use socket2::{Domain, Protocol, Socket, Type};
use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::{Duration, Instant};

const NOBODY: libc::uid_t = 65534;
const CALLS_PER_SOCKET: u32 = 50;

#[derive(Clone, Copy)]
enum Call {
    Join,
    Leave,
    Connect,
    Send,
    Stream,
    /// The first message makes an association, and that looks its address up.
    Associate,
}

impl Call {
    fn open(self, domain: Domain) -> io::Result<Socket> {
        let socket = match self {
            Self::Stream => Socket::new(domain, Type::STREAM, None)?,
            Self::Associate => Socket::new(domain, Type::SEQPACKET, Some(Protocol::SCTP))?,
            _ => Socket::new(domain, Type::DGRAM, None)?,
        };
        socket.set_nonblocking(true)?;
        socket.set_linger(Some(Duration::ZERO))?;
        Ok(socket)
    }

    fn make(self, socket: &Socket, address: IpAddr) -> io::Result<()> {
        let to = SocketAddr::new(address, 9).into();
        match (self, address) {
            (Self::Join, IpAddr::V6(group)) => socket.join_multicast_v6(&group, 0),
            (Self::Leave, IpAddr::V6(group)) => socket.leave_multicast_v6(&group, 0),
            (Self::Join | Self::Leave, IpAddr::V4(address)) => {
                let group = Ipv4Addr::from_bits(0xef00_0000 | address.to_bits() & 0xff_ffff);
                (socket.join_multicast_v4(&group, &Ipv4Addr::UNSPECIFIED))
                    .and_then(|()| socket.leave_multicast_v4(&group, &Ipv4Addr::UNSPECIFIED))
            }
            (Self::Connect | Self::Stream, _) => socket
                .connect(&to)
                .and_then(|()| socket.local_addr().map(drop)),
            (Self::Send | Self::Associate, _) => socket.send_to(&[0], &to).map(drop),
        }
    }
}

fn run<A: Ip>(calls: &[Call], mut rng: Rng, duration: Duration) -> Result<()> {
    let network: A = either("20.0.0.1", "2a00::1")?;
    let domain = Domain::for_address(SocketAddr::new(network.to_ip(), 0));
    let (start, mut count) = (Instant::now(), 0);
    while start.elapsed() < duration {
        let call = calls[rng.usize(..calls.len())];
        // A kernel may lack SCTP.
        let Ok(socket) = call.open(domain) else {
            continue;
        };
        for _ in 0..CALLS_PER_SOCKET {
            let number = rng.u128(..20_000) << if A::BITS == 32 { 8 } else { 80 };
            let _ = call.make(&socket, (network | A::truncate(number)).to_ip());
        }
        count += CALLS_PER_SOCKET;
    }
    ensure!(count > 0, "no socket could be opened");
    println!("{count} calls");
    Ok(())
}

fn main() -> Result<()> {
    use Call::*;
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [version, kind, seed, seconds] = &arguments[..] else {
        bail!("usage: socket-calls 4|6 joins|sctp|all SEED SECONDS");
    };
    let calls: &[Call] = match kind.as_str() {
        "joins" => &[Join, Leave],
        "sctp" => &[Associate],
        "all" => &[Join, Leave, Connect, Send, Stream, Associate],
        _ => bail!("{kind:?} is not joins, sctp or all"),
    };
    // SAFETY: it takes no pointer.
    let status = unsafe { libc::setuid(NOBODY) };
    ensure!(status == 0, io::Error::last_os_error());
    let (rng, duration) = (
        Rng::with_seed(seed.parse()?),
        Duration::from_secs(seconds.parse()?),
    );
    match version.as_str() {
        "4" => run::<u32>(calls, rng, duration),
        _ => run::<u128>(calls, rng, duration),
    }
}
