//! FRR's `show ip route` and `show ipv6 route`.

pub mod json;
pub mod text;

use super::oddity;
use super::selection::Standing;
use super::sink::Sink;
use super::words::Network;
use crate::next_hop::Member;
use anyhow::{Result, ensure};

const ONE_TABLE: &str = "`show ip route vrf NAME` or `table NUMBER`";

/// A path that packets can take. A recursive next hop is none: those that it resolves to follow it.
struct Path {
    member: Member,
    in_kernel: bool,
}

/// Takes a selected route: the paths that the kernel has, or all if it has none yet.
fn offer(network: Network, mut paths: Vec<Path>, sink: &mut Sink<'_>) -> Result<()> {
    ensure!(
        !paths.is_empty(),
        "the route to {}/{} is selected, but has no active next hop; are lines missing?",
        network.0,
        network.1
    );
    match paths.iter().any(|path| path.in_kernel) {
        true => paths.retain(|path| path.in_kernel),
        false => sink.count(oddity::NOT_INSTALLED, 1),
    }
    let members = paths.into_iter().map(|path| path.member).collect();
    sink.offer(network, Standing::Alone, members)
}
