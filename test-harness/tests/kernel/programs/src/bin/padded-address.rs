//! For the in-kernel tests: `padded-address INTERFACE ADDRESS` adds an IPv4 /24 whose `sin_zero` is
//! not zero, or a global IPv6 /64 with a scope id. ifconfig(8) cannot.

use anyhow::{Result, bail, ensure};
use socket2::{Domain, Socket, Type};
use std::net::IpAddr;
use std::os::fd::AsRawFd;

/// `SIOCAIFADDR` with a `struct in_aliasreq`, and `SIOCAIFADDR_IN6` with a `struct in6_aliasreq`.
const ADD_V4: (u32, usize) = (0x8044_692b, 68);
const ADD_V6: (u32, usize) = (0x8088_691b, 136);
/// Both have the interface's name, and then an address, a destination and a netmask.
const NAME_BYTES: usize = 16;
const V6_LIFETIMES: std::ops::Range<usize> = 120..128;

fn socket_address(octets: &[u8], stray: u8) -> Vec<u8> {
    match octets.len() {
        4 => [&[16, 2, 0, 0], octets, &[stray, 0, 0, 0, 0, 0, 0, 0]].concat(),
        _ => [&[28, 28, 0, 0, 0, 0, 0, 0], octets, &[stray, 0, 0, 0]].concat(),
    }
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [interface, address] = &arguments[..] else {
        bail!("usage: padded-address INTERFACE ADDRESS");
    };
    let (domain, (command, size), octets, mask) = match address.parse()? {
        IpAddr::V4(it) => (
            Domain::IPV4,
            ADD_V4,
            it.octets().to_vec(),
            vec![255, 255, 255, 0],
        ),
        IpAddr::V6(it) => (
            Domain::IPV6,
            ADD_V6,
            it.octets().to_vec(),
            [[255; 8], [0; 8]].concat(),
        ),
    };
    let mut request = interface.as_bytes().to_vec();
    let address = socket_address(&octets, 1);
    request.resize(NAME_BYTES, 0);
    request.extend(
        [
            &address[..],
            &vec![0; address.len()],
            &socket_address(&mask, 0),
        ]
        .concat(),
    );
    request.resize(size, 0);
    if domain == Domain::IPV6 {
        request[V6_LIFETIMES].fill(0xff);
    }
    let socket = Socket::new(domain, Type::DGRAM, None)?;
    // SAFETY: the request has the size that the command names.
    let outcome = unsafe { libc::ioctl(socket.as_raw_fd(), command.into(), request.as_ptr()) };
    ensure!(outcome == 0, std::io::Error::last_os_error());
    Ok(())
}
