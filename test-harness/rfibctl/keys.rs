//! Addresses to look up.

#![forbid(unsafe_code)]

use crate::routes::Route;
use fastrand::Rng;
use rfib::{Address, Prefix};

pub fn inside<A: Address>(prefix: Prefix<A>, rng: &mut Rng) -> A {
    prefix.first() | A::truncate(rng.u128(..)) & !A::mask(prefix.length())
}

pub fn uniform<A: Address>(count: usize, rng: &mut Rng) -> Vec<A> {
    (0..count).map(|_| inside(Prefix::ALL, rng)).collect()
}

/// A random address inside a random route, so many times.
pub fn per_prefix<A: Address>(routes: &[Route<A>], count: usize, rng: &mut Rng) -> Vec<A> {
    let mut key = || inside(rng.choice(routes).map_or(Prefix::ALL, |it| it.0), rng);
    (0..count).map(|_| key()).collect()
}

/// Draws from `keys`, each with a probability proportional to its weight.
pub fn weighted<A: Address>(
    keys: &[A],
    weights: impl IntoIterator<Item = f64>,
    count: usize,
    rng: &mut Rng,
) -> Vec<A> {
    let mut total = 0.0;
    let add = |weight: f64| {
        total += weight;
        total
    };
    let sums: Vec<f64> = weights.into_iter().map(add).collect();
    let mut key = || {
        let point = rng.f64() * total;
        keys[sums.partition_point(|&sum| sum < point)]
    };
    (0..count).map(|_| key()).collect()
}

/// The addresses on both sides of both ends of each prefix, and of the address space.
pub fn boundaries<A: Address>(routes: impl IntoIterator<Item = Route<A>>) -> Vec<A> {
    let prefixes = routes.into_iter().map(|it| it.0).chain([Prefix::ALL]);
    let around = |prefix: Prefix<A>| {
        let (first, last) = (prefix.first().widen(), prefix.last().widen());
        [first.wrapping_sub(1), first, last, last.wrapping_add(1)].map(A::truncate)
    };
    let mut keys: Vec<A> = prefixes.flat_map(around).collect();
    keys.sort_unstable();
    keys.dedup();
    keys
}

/// What `verify` tries: each boundary of the routes and of past changes, and
/// `random` addresses, half of them inside routes.
pub fn for_checking<A: Address>(
    routes: &[Route<A>],
    changes: &[Route<A>],
    random: usize,
    rng: &mut Rng,
) -> Vec<A> {
    let mut keys = boundaries(routes.iter().chain(changes).copied());
    keys.extend(uniform::<A>(random / 2, rng));
    keys.extend(per_prefix(routes, random - random / 2, rng));
    keys
}
