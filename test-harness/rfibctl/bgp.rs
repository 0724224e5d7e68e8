//! Several peers' routes for each prefix, and the BGP decision among them.

#![forbid(unsafe_code)]

use crate::routes::{HopNumber, NO_ROUTE};
use std::cmp::Reverse;
use std::collections::HashMap;
use std::net::IpAddr;

/// The steps of the decision. The sixth, the IGP's cost, is in no dump.
pub const STEPS: u8 = 7;

const DEFAULT_LOCAL_PREFERENCE: u32 = 100;

/// An address, without host bits, and a length.
pub type Network = (IpAddr, u8);

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Path {
    pub peer: IpAddr,
    /// Tells one peer's paths apart under ADD-PATH.
    pub id: u32,
    pub hop: HopNumber,
    pub local_preference: Option<u32>,
    pub length: u32,
    /// 0 for IGP, 1 for EGP, 2 for incomplete.
    pub origin: u8,
    pub med: u32,
    /// The first AS of the path; MEDs compare only within one.
    pub neighbour: Option<u32>,
    pub internal: bool,
    pub router_id: Option<u32>,
}

fn keep_least<T: Ord>(paths: &mut Vec<Path>, key: impl Fn(&Path) -> T) {
    let least = paths.iter().map(&key).min();
    paths.retain(|path| Some(key(path)) == least);
}

/// The paths that are still tied after so many steps. All steps leave one.
pub fn decide(paths: &[Path], steps: u8) -> Vec<Path> {
    let mut tied = paths.to_vec();
    for step in (1..=steps).take_while(|_| paths.len() > 1) {
        match step {
            1 => keep_least(&mut tied, |it| {
                Reverse(it.local_preference.unwrap_or(DEFAULT_LOCAL_PREFERENCE))
            }),
            2 => keep_least(&mut tied, |it| it.length),
            3 => keep_least(&mut tied, |it| it.origin),
            4 => {
                let mut least: HashMap<Option<u32>, u32> = HashMap::new();
                for path in &tied {
                    let med = least.entry(path.neighbour).or_insert(path.med);
                    *med = path.med.min(*med);
                }
                tied.retain(|path| least[&path.neighbour] == path.med);
            }
            5 => keep_least(&mut tied, |it| it.internal),
            STEPS => keep_least(&mut tied, |it| (it.router_id, it.peer, it.id)),
            _ => {}
        }
    }
    tied
}

pub fn best(paths: &[Path]) -> HopNumber {
    decide(paths, STEPS)
        .first()
        .map_or(NO_ROUTE, |path| path.hop)
}

/// All paths heard and not withdrawn.
#[derive(Default)]
pub struct Paths {
    by_network: HashMap<Network, Vec<Path>>,
    count: usize,
}

impl Paths {
    pub fn count(&self) -> usize {
        self.count
    }

    /// Whether no peer has said anything, not even a withdrawal.
    pub fn is_unused(&self) -> bool {
        self.by_network.is_empty()
    }

    pub fn of(&self, network: Network) -> &[Path] {
        self.by_network.get(&network).map_or(&[], Vec::as_slice)
    }

    /// Replaces or withdraws one of a peer's paths.
    pub fn set(&mut self, network: Network, peer: IpAddr, id: u32, path: Option<Path>) {
        let paths = self
            .by_network
            .entry(network)
            .or_insert_with(|| Vec::with_capacity(1));
        self.count -= paths.len();
        paths.retain(|old| (old.peer, old.id) != (peer, id));
        paths.extend(path);
        self.count += paths.len();
    }

    /// Withdraws all that a peer has sent, and returns the networks, sorted.
    pub fn drop_peer(&mut self, peer: IpAddr) -> Vec<Network> {
        let mut touched = Vec::new();
        for (&network, paths) in &mut self.by_network {
            let before = paths.len();
            paths.retain(|path| path.peer != peer);
            self.count -= before - paths.len();
            touched.extend((paths.len() < before).then_some(network));
        }
        touched.sort_unstable();
        touched
    }
}
