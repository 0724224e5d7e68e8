//! Made-up tables with the size and shape of the internet's, or of a provider's own routes.

#![forbid(unsafe_code)]

use crate::keys::inside;
use crate::routes::{Change, HopNumber, NO_ROUTE, Names, Route, Routes, settle};
use clap::ValueEnum;
use fastrand::Rng;
use rfib::{Address, Prefix};
use std::net::{Ipv4Addr, Ipv6Addr};

pub const FULL_V4: usize = 1_040_000;
pub const FULL_V6: usize = 246_000;

#[derive(Clone, Copy, Debug, Default, Eq, PartialEq, ValueEnum)]
pub enum Shape {
    /// A full table: nothing longer than /24 or /48, and 500 next hops
    #[default]
    Internet,
    /// A provider's own routes: 50,000 long prefixes of each family, a default and 16 next hops
    Long,
}

const NEXT_HOPS: u32 = 500;
const LONG_ROUTES: usize = 50_000;
const LONG_NEXT_HOPS: u32 = 16;
/// How often a prefix has its neighbour's next hop, as in real tables.
const STICKINESS: f64 = 0.64;

/// Prefix lengths, with their shares in ten thousand.
#[rustfmt::skip]
const V4_LENGTHS: &[(u8, u32)] = &[
    (12, 3), (13, 6), (14, 12), (15, 20), (16, 130), (17, 80), (18, 130), (19, 245),
    (20, 440), (21, 500), (22, 1090), (23, 1035), (24, 6309),
];
#[rustfmt::skip]
const V6_LENGTHS: &[(u8, u32)] = &[
    (33, 250), (34, 240), (35, 90), (36, 440), (38, 210), (40, 1090), (42, 280),
    (44, 1170), (45, 210), (46, 270), (47, 420), (48, 5330),
];
/// Blackholes, links and small customers.
const V4_LONG_LENGTHS: &[(u8, u32)] = &[(27, 1), (28, 1), (29, 1), (30, 1), (31, 1), (32, 3)];
const V6_LONG_LENGTHS: &[(u8, u32)] = &[(56, 2), (64, 3), (127, 1), (128, 1)];
const ROUTES_PER_SITE: usize = 250;
/// Where the registries hand out IPv6 space.
const V6_REGIONS: [(u128, u8); 6] = [
    (0x2001, 16),
    (0x2400, 13),
    (0x2600, 13),
    (0x2800, 13),
    (0x2a00, 11),
    (0x2c0f, 16),
];

fn length(shares: &[(u8, u32)], rng: &mut Rng) -> u8 {
    let mut ticket = rng.u32(..shares.iter().map(|it| it.1).sum::<u32>());
    let winner = shares
        .iter()
        .find(|&&(_, share)| match ticket.checked_sub(share) {
            Some(rest) => {
                ticket = rest;
                false
            }
            None => true,
        });
    winner.map_or(0, |it| it.0)
}

/// A number from 1 to `most`, small ones far more often.
fn heavy_tailed(most: f64, skew: i32, rng: &mut Rng) -> usize {
    most.powf(rng.f64().powi(skew)) as usize
}

fn v4_block(rng: &mut Rng, out: &mut Vec<Route<u32>>) {
    let block = Prefix::new(rng.u32(1 << 24..224 << 24), 16);
    for _ in 0..heavy_tailed(250.0, 1, rng) {
        out.push((Prefix::new(inside(block, rng), length(V4_LENGTHS, rng)), 1));
    }
}

fn v6_block(rng: &mut Rng, out: &mut Vec<Route<u128>>) {
    let (region, region_length) = V6_REGIONS[rng.usize(..V6_REGIONS.len())];
    let allocation = Prefix::new(inside(Prefix::new(region << 112, region_length), rng), 32);
    out.push((allocation, 1));
    if rng.usize(..3) == 0 {
        let count = heavy_tailed(2000.0, 4, rng) / 3;
        // An operator numbers its sites close together.
        let used = Prefix::new(inside(allocation, rng), 44 - (count + 1).ilog2() as u8);
        for _ in 0..count {
            out.push((Prefix::new(inside(used, rng), length(V6_LENGTHS, rng)), 1));
        }
    }
}

fn v4_long_block(rng: &mut Rng, out: &mut Vec<Route<u32>>) {
    let address = rng.u32(1 << 24..224 << 24);
    out.push((Prefix::new(address, length(V4_LONG_LENGTHS, rng)), 1));
}

fn v6_long_block(rng: &mut Rng, out: &mut Vec<Route<u128>>) {
    let site = Prefix::new(inside(Prefix::new(0x3fff << 112, 32), rng), 48);
    for _ in 0..ROUTES_PER_SITE {
        // Links and loopbacks are numbered from the start of their /64.
        let address = inside(site, rng) & u128::mask(64) | u128::from(rng.u8(..));
        out.push((Prefix::new(address, length(V6_LONG_LENGTHS, rng)), 1));
    }
}

fn family<A: Address>(
    count: usize,
    block: fn(&mut Rng, &mut Vec<Route<A>>),
    hops: &[HopNumber],
    rng: &mut Rng,
) -> Vec<Route<A>> {
    let mut routes = Vec::new();
    while routes.len() < count {
        while routes.len() < count + count / 8 {
            block(rng, &mut routes);
        }
        settle(&mut routes);
    }
    rng.shuffle(&mut routes);
    routes.truncate(count);
    settle(&mut routes);
    let mut hop = hops[0];
    for route in &mut routes {
        if rng.f64() > STICKINESS {
            hop = hops[heavy_tailed(hops.len() as f64, 1, rng) - 1];
        }
        route.1 = hop;
    }
    routes
}

/// The next hops of each family that is used. They lie in 198.18.0.0/15 and
/// 2001:db8::/64, which are set aside for tests.
fn next_hops(count: u32, used: [bool; 2], names: &mut Names) -> [Vec<HopNumber>; 2] {
    let mut hops = |used: bool, name: fn(u32) -> String| -> Vec<HopNumber> {
        let numbers = (2..count + 2).filter(|_| used);
        numbers
            .map(|n| names.number(&name(n)))
            .chain((!used).then_some(NO_ROUTE))
            .collect()
    };
    [
        hops(used[0], |n| Ipv4Addr::from(0xc612_0000 + n).to_string()),
        hops(used[1], |n| {
            Ipv6Addr::from((0x2001_0db8 << 96) + u128::from(n)).to_string()
        }),
    ]
}

/// A table like the internet's, of exactly so many routes.
pub fn table(v4: usize, v6: usize, seed: u64, names: &mut Names) -> Routes {
    let mut rng = Rng::with_seed(seed);
    let [v4_hops, v6_hops] = next_hops(NEXT_HOPS, [v4 > 0, v6 > 0], names);
    Routes {
        v4: family(v4, v4_block, &v4_hops, &mut rng),
        v6: family(v6, v6_block, &v6_hops, &mut rng),
    }
}

fn long_family<A: Address>(
    count: usize,
    block: fn(&mut Rng, &mut Vec<Route<A>>),
    hops: &[HopNumber],
    rng: &mut Rng,
) -> Vec<Route<A>> {
    let mut routes = family(count, block, hops, rng);
    // Neighbours here are different customers.
    (routes.iter_mut()).for_each(|route| route.1 = hops[rng.usize(1..hops.len())]);
    routes.insert(0, (Prefix::ALL, hops[0]));
    routes
}

impl Shape {
    /// A table of so many percent of the shape's usual size.
    pub fn table(self, percent: usize, seed: u64, names: &mut Names) -> Routes {
        let share = |full: usize| full * percent / 100;
        if self == Self::Internet {
            return table(share(FULL_V4), share(FULL_V6), seed, names);
        }
        let mut rng = Rng::with_seed(seed);
        let [v4_hops, v6_hops] = next_hops(LONG_NEXT_HOPS, [true; 2], names);
        Routes {
            v4: long_family(share(LONG_ROUTES), v4_long_block, &v4_hops, &mut rng),
            v6: long_family(share(LONG_ROUTES), v6_long_block, &v6_hops, &mut rng),
        }
    }
}

/// Changes to a table's own routes: one in five withdraws, the others re-route.
pub fn churn<A: Address>(routes: &[Route<A>], count: usize, rng: &mut Rng) -> Vec<Change<A>> {
    let mut change = || {
        let (prefix, hop) = (rng.choice(routes)?.0, rng.choice(routes)?.1);
        Some((prefix, if rng.usize(..5) == 0 { NO_ROUTE } else { hop }))
    };
    (0..count).map_while(|_| change()).collect()
}
