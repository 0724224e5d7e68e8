//! A change to a route, whichever way it reaches the kernel.

use rfibctl::live::message::RouteFlags;
use std::net::IpAddr;

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Action {
    /// Where there is a route already, it adds a path.
    Add,
    Replace,
    Delete,
}

#[derive(Clone, Copy, Debug)]
pub struct Path {
    pub gateway: Option<IpAddr>,
    pub interface: u16,
    pub weight: u8,
}

#[derive(Clone, Debug)]
pub struct Request {
    pub address: IpAddr,
    pub length: u8,
    pub paths: Vec<Path>,
    pub flags: RouteFlags,
    pub mtu: Option<u32>,
    /// In seconds since 1970.
    pub expiry: Option<u32>,
}

pub fn octets(address: IpAddr) -> Vec<u8> {
    match address {
        IpAddr::V4(address) => address.octets().into(),
        IpAddr::V6(address) => address.octets().into(),
    }
}

pub fn family(address: IpAddr) -> u8 {
    if address.is_ipv4() { 2 } else { 28 }
}
