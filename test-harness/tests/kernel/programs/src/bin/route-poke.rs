//! For the in-kernel tests: `route-poke add|delete ADDRESS NETMASK GATEWAY` gives
//! the routing socket a netmask as it is. route(8) would close its holes.

use anyhow::{Result, bail};
use rfib::Prefix;
use rfibctl::live::message::{ADD, DELETE, Gateway, Message, RouteFlags};
use rfibctl::routes::Ip;
use std::io::Write;
use std::net::IpAddr;

fn encode<A: Ip>(command: u8, address: A, netmask: A, gateway: IpAddr) -> Vec<u8> {
    let message = Message {
        // Any prefix but a host's has a netmask, as the message's last address.
        prefix: Prefix::new(address, A::BITS - 1),
        gateway: Some(Gateway::Ip(gateway)),
        flags: RouteFlags::UP | RouteFlags::GATEWAY | RouteFlags::STATIC,
        weight: 0,
        next_hop_index: 0,
        interface: 0,
    };
    let mut bytes = message.encode(command);
    // Eight bytes follow the address in a padded sockaddr of either family.
    let end = bytes.len() - 8;
    bytes[end - size_of::<A>()..end].copy_from_slice(&netmask.octets());
    bytes
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [command, address, netmask, gateway] = &arguments[..] else {
        bail!("usage: route-poke add|delete ADDRESS NETMASK GATEWAY");
    };
    let command = match command.as_str() {
        "add" => ADD,
        "delete" => DELETE,
        _ => bail!("{command:?} is not add or delete"),
    };
    let gateway = gateway.parse()?;
    let bytes = match (address.parse()?, netmask.parse()?) {
        (IpAddr::V4(address), IpAddr::V4(netmask)) => {
            encode(command, address.to_bits(), netmask.to_bits(), gateway)
        }
        (IpAddr::V6(address), IpAddr::V6(netmask)) => {
            encode(command, address.to_bits(), netmask.to_bits(), gateway)
        }
        _ => bail!("the address and the netmask are of different families"),
    };
    Ok(rfibctl::live::routing_socket()?.write_all(&bytes)?)
}
