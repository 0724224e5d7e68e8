//! For the in-kernel tests: `route-mix SEED STEPS FIB INTERFACE...` adds, replaces
//! and deletes routes of every kind, by the routing socket and by netlink. Run it
//! in that FIB. Each interface reaches 198.18.0.0/24 and 2001:db8::/64.
//!
//! The kernel may refuse a request. Those of each kind that it took are printed.

mod netlink;
mod request;
mod routing_socket;

use anyhow::{Result, bail};
use fastrand::Rng;
use netlink::Netlink;
use request::{Action, Path, Request};
use rfibctl::live::message::RouteFlags;
use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::SystemTime;

/// Every run draws on the same networks, so that it meets the routes of the last.
const NETWORKS: u64 = 300;
const GATEWAYS: u8 = 12;
const REDIRECT: RouteFlags = RouteFlags::from_bits_retain(0x10);

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
enum Kind {
    Gateway,
    ForeignGateway,
    LinkLocalGateway,
    Group,
    Interface,
    Blackhole,
    Reject,
    Mtu,
    Expiring,
    Redirect,
    Object,
    ObjectGroup,
}

const KINDS: [Kind; 12] = {
    use Kind::*;
    [
        Gateway,
        ForeignGateway,
        LinkLocalGateway,
        Group,
        Interface,
        Blackhole,
        Reject,
        Mtu,
        Expiring,
        Redirect,
        Object,
        ObjectGroup,
    ]
};

/// Networks that nest, of every length from a default route's to a host's.
fn network(number: u64, is_ipv4: bool) -> (IpAddr, u8) {
    let rng = &mut Rng::with_seed(number);
    let (bits, top): (u8, u128) = match is_ipv4 {
        true => (32, 10 << 120),
        false if number % 30 == 1 => (128, 0xfe80 << 112),
        false => (128, 0x2a << 120),
    };
    let length = match number % 5 {
        _ if number == 0 => 0,
        _ if top >> 120 == 0xfe => rng.u8(65..=bits),
        0 => bits,
        1 => rng.u8(8..=bits),
        _ => rng.u8(14..=bits.min(50)),
    };
    let varying = 0x0003_0000_0000_0000_0000_0000_0000_0000 | 0x0303_0101_0003_0000_0000_0000_0003;
    let varying = if top >> 120 == 0xfe {
        varying & u128::from(u64::MAX)
    } else {
        varying
    };
    let address = (top | rng.u128(..) & varying) & !u128::MAX.unbounded_shr(length.into());
    match is_ipv4 {
        true => (Ipv4Addr::from((address >> 96) as u32).into(), length),
        false => (Ipv6Addr::from(address).into(), length),
    }
}

fn gateway(kind: Kind, is_ipv4: bool, number: u8) -> IpAddr {
    match kind {
        Kind::LinkLocalGateway => Ipv6Addr::from(0xfe80 << 112 | u128::from(number)).into(),
        _ if is_ipv4 && kind != Kind::ForeignGateway => Ipv4Addr::new(198, 18, 0, number).into(),
        _ => Ipv6Addr::from(0x2001_0db8 << 96 | u128::from(number)).into(),
    }
}

fn request(kind: Kind, interfaces: &[u16], rng: &mut Rng) -> Result<Request> {
    let is_ipv4 = kind == Kind::ForeignGateway || rng.bool();
    let (address, length) = network(rng.u64(..NETWORKS), is_ipv4);
    let (count, gateways) = match kind {
        Kind::Group | Kind::ObjectGroup => (rng.u8(2..5), KINDS[rng.usize(..3)]),
        Kind::Object => (1, KINDS[rng.usize(..3)]),
        _ => (1, kind),
    };
    let first = rng.u8(100..100 + GATEWAYS);
    let path = |number| Path {
        gateway: (kind != Kind::Interface).then(|| gateway(gateways, is_ipv4, number)),
        interface: interfaces[rng.usize(..interfaces.len())],
        weight: rng.u8(1..4),
    };
    let paths = (first..first + count).map(path).collect();
    let now = SystemTime::UNIX_EPOCH.elapsed()?.as_secs() as u32;
    Ok(Request {
        address,
        length,
        paths,
        flags: match kind {
            Kind::Blackhole => RouteFlags::BLACKHOLE,
            Kind::Reject => RouteFlags::REJECT,
            Kind::Redirect => REDIRECT,
            _ => RouteFlags::STATIC,
        },
        mtu: (kind == Kind::Mtu).then(|| rng.u32(1300..1303)),
        expiry: (kind == Kind::Expiring).then_some(now + 1),
    })
}

fn interface_index(name: &String) -> Result<u16> {
    let terminated = std::ffi::CString::new(name.as_str())?;
    // SAFETY: the name is terminated.
    match unsafe { libc::if_nametoindex(terminated.as_ptr()) } {
        0 => bail!("there is no interface {name}"),
        index => Ok(index as u16),
    }
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [seed, steps, fib, interfaces @ ..] = &arguments[..] else {
        bail!("usage: route-mix SEED STEPS FIB INTERFACE...");
    };
    let (seed, steps): (u32, u32) = (seed.parse()?, steps.parse()?);
    let interfaces = (interfaces.iter().map(interface_index)).collect::<Result<Vec<_>>>()?;
    let rng = &mut Rng::with_seed(seed.into());
    let mut socket = rfibctl::live::routing_socket()?;
    let mut netlink = Netlink::open(fib.parse()?, seed * steps * 8)?;

    let mut taken = BTreeMap::<_, usize>::new();
    for _ in 0..steps {
        let kind = KINDS[rng.usize(..KINDS.len())];
        let mut request = request(kind, &interfaces, rng)?;
        let action = [Action::Add, Action::Replace, Action::Delete][rng.usize(..3)];
        let is_object = matches!(kind, Kind::Object | Kind::ObjectGroup);
        if action == Action::Delete {
            // One path, or whatever the route has.
            request.paths.truncate(rng.usize(..2));
        }
        let (way, result) = match rng.bool() {
            _ if is_object && action != Action::Delete => {
                ("netlink", netlink.send_by_object(action, &request))
            }
            true => ("netlink", netlink.send(action, &request)),
            false => (
                "socket",
                routing_socket::send(&mut socket, action, &request),
            ),
        };
        let kind = Some(kind).filter(|_| action != Action::Delete);
        *taken.entry((way, action, kind)).or_default() += usize::from(result.is_ok());
    }
    for ((way, action, kind), count) in taken {
        let kind = kind.map_or("Any".into(), |it| format!("{it:?}"));
        println!("{way} {action:?} {kind} {count}");
    }
    Ok(())
}
