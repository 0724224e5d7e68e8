//! Requests as route(4) takes them. It shares no encoder with `rfibctl`, which judges them.

use crate::request::{Action, Path, Request, family, octets};
use rfibctl::live::message::{ADD, CHANGE, DELETE, RouteFlags};
use std::fs::File;
use std::io::{Result, Write};
use std::net::IpAddr;

const HEADER_LEN: usize = 152;

fn ip(address: IpAddr, bytes: &[u8], zone: u16) -> Vec<u8> {
    let zone = match address {
        IpAddr::V4(_) => return [&[16, family(address), 0, 0], bytes, &[0; 8]].concat(),
        IpAddr::V6(address) if address.is_unicast_link_local() => u64::from(zone),
        IpAddr::V6(_) => 0,
    };
    let head = [28, family(address), 0, 0, 0, 0, 0, 0];
    [&head, bytes, &zone.to_le_bytes()].concat()
}

fn link(interface: u16) -> Vec<u8> {
    [&[54, 18][..], &interface.to_le_bytes(), &[0; 52]].concat()
}

fn encode(command: u8, request: &Request, path: Option<&Path>) -> Vec<u8> {
    let destination = octets(request.address);
    let mask = (!u128::MAX.unbounded_shr(request.length.into())).to_be_bytes();
    let zone = path.map_or(0, |it| it.interface);
    let gateway = |it: &Path| {
        it.gateway
            .map_or(link(zone), |to| ip(to, &octets(to), zone))
    };
    let addresses = [
        Some(ip(request.address, &destination, zone)),
        path.map(gateway),
        Some(ip(request.address, &mask[..destination.len()], 0)),
        None,
        path.filter(|it| it.interface != 0).map(|_| link(zone)),
    ];
    let mut flags = request.flags | RouteFlags::UP;
    flags.set(
        RouteFlags::GATEWAY,
        path.is_some_and(|it| it.gateway.is_some()),
    );

    let (mut message, mut present) = (vec![0; HEADER_LEN], 0);
    for (bit, address) in addresses.into_iter().enumerate() {
        present |= u32::from(address.is_some()) << bit;
        message.extend(address.into_iter().flatten());
    }
    let weight = path.map(|it| u32::from(it.weight));
    let mut metrics = 0;
    let mut words = vec![(8, flags.bits()), (12, present)];
    for (at, bit, value) in [
        (48, 1, request.mtu),
        (64, 4, request.expiry),
        (120, 0x100, weight),
    ] {
        metrics |= value.map_or(0, |_| bit);
        words.push((at, value.unwrap_or(0)));
    }
    let head = message.len() as u32 | 5 << 16 | u32::from(command) << 24;
    for (at, word) in words.into_iter().chain([(0, head), (32, metrics)]) {
        message[at..at + 4].copy_from_slice(&word.to_le_bytes());
    }
    message
}

pub fn send(socket: &mut File, action: Action, request: &Request) -> Result<()> {
    let command = match action {
        Action::Add => ADD,
        Action::Replace => CHANGE,
        Action::Delete => DELETE,
    };
    if request.paths.is_empty() {
        return socket.write_all(&encode(command, request, None));
    }
    (request.paths.iter()).try_for_each(|it| socket.write_all(&encode(command, request, Some(it))))
}
