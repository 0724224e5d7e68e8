//! Requests as rtnetlink(4) takes them, with FreeBSD's own attributes.

use crate::request::{Action, Path, Request, family, octets};
use rfibctl::live::message::RouteFlags;
use std::fs::File;
use std::io::{Error, Read, Result, Write};
use std::os::fd::FromRawFd;

const AF_NETLINK: i32 = 38;

const NEW_ROUTE: u16 = 24;
const DELETE_ROUTE: u16 = 25;
const NEW_NEXT_HOP: u16 = 104;
const DELETE_NEXT_HOP: u16 = 105;
const ERROR: u16 = 2;

const REQUEST_AND_ACKNOWLEDGE: u16 = 0x5;
const REPLACE: u16 = 0x100;
const EXCLUSIVE: u16 = 0x200;
const CREATE: u16 = 0x400;
const APPEND: u16 = 0x800;

const RTA_DST: u16 = 1;
const RTA_OIF: u16 = 4;
const RTA_METRICS: u16 = 8;
const RTA_MULTIPATH: u16 = 9;
const RTA_WEIGHT: u16 = 13;
const RTA_RTFLAGS: u16 = 14;
const RTA_TABLE: u16 = 15;
const RTA_VIA: u16 = 18;
const RTA_EXPIRES: u16 = 23;
const RTA_NH_ID: u16 = 30;
const RTAX_MTU: u16 = 2;

const NHA_ID: u16 = 1;
const NHA_GROUP: u16 = 2;
const NHA_OIF: u16 = 5;
const NHA_GATEWAY: u16 = 6;

fn attribute(kind: u16, value: &[u8]) -> Vec<u8> {
    let len = 4 + value.len();
    let mut bytes = [&(len as u16).to_le_bytes(), &kind.to_le_bytes(), value].concat();
    bytes.resize(len.next_multiple_of(4), 0);
    bytes
}

fn number(kind: u16, value: impl Into<u32>) -> Vec<u8> {
    attribute(kind, &value.into().to_le_bytes())
}

fn via(path: &Path) -> Vec<u8> {
    let via = |to| attribute(RTA_VIA, &[vec![family(to)], octets(to)].concat());
    path.gateway.map(via).unwrap_or_default()
}

fn paths(paths: &[Path]) -> Vec<u8> {
    let member = |path: &Path| {
        let head = [8 + via(path).len() as u8, 0, 0, path.weight];
        [
            &head[..],
            &u32::from(path.interface).to_le_bytes(),
            &via(path),
        ]
        .concat()
    };
    match paths {
        [] => Vec::new(),
        [path] if path.interface == 0 => via(path),
        [path] => [
            via(path),
            number(RTA_OIF, path.interface),
            number(RTA_WEIGHT, path.weight),
        ]
        .concat(),
        _ => attribute(
            RTA_MULTIPATH,
            &paths.iter().flat_map(member).collect::<Vec<_>>(),
        ),
    }
}

pub struct Netlink {
    socket: File,
    fib: u32,
    last_id: u32,
}

impl Netlink {
    /// Its next-hop objects get the numbers after `last_id`.
    pub fn open(fib: u32, last_id: u32) -> Result<Self> {
        // SAFETY: it takes no pointer.
        let socket = unsafe { libc::socket(AF_NETLINK, libc::SOCK_RAW, 0) };
        if socket < 0 {
            return Err(Error::last_os_error());
        }
        // SAFETY: the descriptor is new, so the file is its only owner.
        let socket = unsafe { File::from_raw_fd(socket) };
        Ok(Self {
            socket,
            fib,
            last_id,
        })
    }

    fn ask(&mut self, kind: u16, flags: u16, body: &[u8]) -> Result<()> {
        let len = (16 + body.len() as u32).to_le_bytes();
        let [kind, flags] = [kind, flags | REQUEST_AND_ACKNOWLEDGE].map(u16::to_le_bytes);
        (self.socket).write_all(&[&len[..], &kind, &flags, &[0; 8], body].concat())?;
        let mut reply = [0; 4096];
        while self.socket.read(&mut reply)? < 20 || reply[4..6] != ERROR.to_le_bytes() {}
        match i32::from_le_bytes([reply[16], reply[17], reply[18], reply[19]]) {
            0 => Ok(()),
            error => Err(Error::from_raw_os_error(error.abs())),
        }
    }

    fn route(&mut self, action: Action, request: &Request, next_hop: Vec<u8>) -> Result<()> {
        let kind = match request.flags {
            flags if flags.contains(RouteFlags::BLACKHOLE) => 6,
            flags if flags.contains(RouteFlags::REJECT) => 7,
            _ => 1,
        };
        let mtu = |mtu| attribute(RTA_METRICS, &number(RTAX_MTU, mtu));
        let body = [
            vec![
                family(request.address),
                request.length,
                0,
                0,
                0,
                4,
                0,
                kind,
                0,
                0,
                0,
                0,
            ],
            attribute(RTA_DST, &octets(request.address)),
            number(RTA_TABLE, self.fib),
            number(RTA_RTFLAGS, request.flags.bits()),
            request.mtu.map(mtu).unwrap_or_default(),
            (request.expiry.map(|it| number(RTA_EXPIRES, it))).unwrap_or_default(),
            next_hop,
        ];
        let (kind, flags) = match action {
            // FreeBSD 15.1 panics if a group is appended to a route.
            Action::Add if request.paths.len() > 1 => (NEW_ROUTE, CREATE | EXCLUSIVE),
            Action::Add => (NEW_ROUTE, CREATE | APPEND),
            Action::Replace => (NEW_ROUTE, CREATE | REPLACE),
            Action::Delete => (DELETE_ROUTE, 0),
        };
        self.ask(kind, flags, &body.concat())
    }

    pub fn send(&mut self, action: Action, request: &Request) -> Result<()> {
        self.route(action, request, paths(&request.paths))
    }

    fn object(&mut self, kind: u16, id: u32, attributes: &[u8]) -> Result<()> {
        self.ask(
            kind,
            0,
            &[&[0; 8][..], &number(NHA_ID, id), attributes].concat(),
        )
    }

    fn new_object(&mut self, attributes: &[u8]) -> Result<u32> {
        self.last_id += 1;
        self.object(NEW_NEXT_HOP, self.last_id, attributes)?;
        Ok(self.last_id)
    }

    /// Sends a route by way of a next-hop object, or a group of them, which it then deletes.
    /// Each serves once: at a second use, FreeBSD 15.1 locks where it means to unlock.
    pub fn send_by_object(&mut self, action: Action, request: &Request) -> Result<()> {
        let (first_id, mut members) = (self.last_id + 1, Vec::new());
        let mut send = || {
            for path in &request.paths {
                let gateway = attribute(NHA_GATEWAY, &path.gateway.map(octets).unwrap_or_default());
                let id = self.new_object(&[gateway, number(NHA_OIF, path.interface)].concat())?;
                members.extend([id, path.weight.into()].map(u32::to_le_bytes).concat());
            }
            if request.paths.len() > 1 {
                self.new_object(&attribute(NHA_GROUP, &members))?;
            }
            self.route(action, request, number(RTA_NH_ID, self.last_id))
        };
        let result = send();
        for id in (first_id..=self.last_id).rev() {
            // It may be the one that was refused.
            let _ = self.object(DELETE_NEXT_HOP, id, &[]);
        }
        result
    }
}
