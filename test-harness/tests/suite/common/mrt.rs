//! Writes small MRT files, byte by byte from RFC 6396 and RFC 8050.

use std::net::IpAddr;

fn octets(address: &str) -> Vec<u8> {
    match address.parse().unwrap() {
        IpAddr::V4(address) => address.octets().into(),
        IpAddr::V6(address) => address.octets().into(),
    }
}

fn nlri(prefix: &str) -> Vec<u8> {
    let (address, length) = prefix.split_once('/').unwrap();
    let length: u8 = length.parse().unwrap();
    [
        &[length],
        &octets(address)[..usize::from(length).div_ceil(8)],
    ]
    .concat()
}

fn counted(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u16).to_be_bytes(), bytes].concat()
}

pub fn record(kind: u8, subtype: u8, body: &[u8]) -> Vec<u8> {
    [
        &[0x60, 0, 0, 0, 0, kind, 0, subtype],
        &(body.len() as u32).to_be_bytes()[..],
        body,
    ]
    .concat()
}

pub fn attribute(flags: u8, code: u8, value: &[u8]) -> Vec<u8> {
    [&[flags, code, value.len() as u8], value].concat()
}

/// A path from peer 192.0.2.`peer`. Next hops are separated by spaces; IPv6 ones go in MP_REACH_NLRI.
#[derive(Clone, Copy)]
pub struct Path {
    pub peer: u8,
    pub next_hops: &'static str,
    pub as_path: &'static [u16],
    pub preference: u32,
    pub origin: u8,
    pub med: u32,
}

pub fn via(peer: u8, next_hops: &'static str, as_path: &'static [u16]) -> Path {
    Path {
        peer,
        next_hops,
        as_path,
        preference: 100,
        origin: 0,
        med: 0,
    }
}

impl Path {
    pub fn attributes(&self, as_bytes: usize) -> Vec<u8> {
        let numbers = self
            .as_path
            .iter()
            .flat_map(|&number| u32::from(number).to_be_bytes()[4 - as_bytes..].to_vec());
        let segment: Vec<u8> = [2, self.as_path.len() as u8]
            .into_iter()
            .chain(numbers)
            .collect();
        let hops = |size| {
            self.next_hops
                .split_whitespace()
                .map(octets)
                .filter(|it| it.len() == size)
                .flatten()
                .collect::<Vec<u8>>()
        };
        let (v4, v6) = (hops(4), hops(16));
        [
            attribute(0x40, 1, &[self.origin]),
            attribute(0x40, 2, &segment),
            if v4.is_empty() {
                v4
            } else {
                attribute(0x40, 3, &v4)
            },
            attribute(0x80, 4, &self.med.to_be_bytes()),
            attribute(0x40, 5, &self.preference.to_be_bytes()),
            if v6.is_empty() {
                v6
            } else {
                attribute(0x80, 14, &[&[v6.len() as u8], &v6[..]].concat())
            },
        ]
        .concat()
    }
}

/// A version 2 dump with peers 0 to 3, whose router IDs run the other way.
pub fn dump(add_path: bool, routes: &[(&str, &[Path])]) -> Vec<u8> {
    let peers = (0..4).flat_map(|peer| [2, 10, 0, 0, 9 - peer, 192, 0, 2, peer, 0, 0, 0xfd, peer]);
    let mut file = record(
        13,
        1,
        &[0, 0, 0, 0, 0, 0, 0, 4]
            .into_iter()
            .chain(peers)
            .collect::<Vec<u8>>(),
    );
    for (prefix, paths) in routes {
        let mut body = [vec![0; 4], nlri(prefix), vec![0, paths.len() as u8]].concat();
        for (id, path) in (1..).zip(*paths) {
            body.extend([0, path.peer, 0, 0, 0, 0]);
            body.extend([0, 0, 0, id].iter().filter(|_| add_path));
            body.extend(counted(&path.attributes(4)));
        }
        let subtype = if prefix.contains(':') { 4 } else { 2 };
        file.extend(record(13, subtype + 6 * u8::from(add_path), &body));
    }
    file
}

pub fn version_1_entry(address: &str, length: u8, path: Path) -> Vec<u8> {
    let fixed = [length, 1, 0, 0, 0, 0, 192, 0, 2, path.peer, 0xfd, path.peer];
    record(
        12,
        1,
        &[
            &[0; 4],
            &octets(address)[..],
            &fixed,
            &counted(&path.attributes(2)),
        ]
        .concat(),
    )
}

fn from_peer(peer: u8, subtype: u8, rest: &[u8]) -> Vec<u8> {
    let session = [
        0, 0, 0xfd, peer, 0, 0, 0xfe, 0, 0, 0, 0, 1, 192, 0, 2, peer, 192, 0, 2, 99,
    ];
    record(16, subtype, &[&session, rest].concat())
}

pub fn update(peer: u8, withdrawn: &[u8], attributes: &[u8], announced: &[u8]) -> Vec<u8> {
    let body = [&counted(withdrawn), &counted(attributes), announced].concat();
    from_peer(
        peer,
        4,
        &[
            &[0xff; 16],
            &(19 + body.len() as u16).to_be_bytes()[..],
            &[2],
            &body,
        ]
        .concat(),
    )
}

pub fn announce(prefix: &str, path: Path, trailing: &[u8]) -> Vec<u8> {
    update(
        path.peer,
        &[],
        &path.attributes(4),
        &[&nlri(prefix), trailing].concat(),
    )
}

pub fn withdraw(prefix: &str, peer: u8) -> Vec<u8> {
    update(peer, &nlri(prefix), &[], &[])
}

pub fn session_down(peer: u8) -> Vec<u8> {
    from_peer(peer, 5, &[0, 6, 0, 1])
}
