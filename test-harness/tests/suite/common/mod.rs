//! What the integration tests share.

pub mod allocator;
pub mod cli;
pub mod mrt;

use fastrand::Rng;
use rfib::{Config, Isa, Prefix, Stats};
use rfibctl::keys;
use rfibctl::reference::Reference;
use rfibctl::routes::{Change, HopNumber, NO_ROUTE, Route};
use rfibctl::userspace::Router;
use rfibctl::verify::Exam;
use std::io::Write;
use std::net::IpAddr;

/// A family as both rfibctl and the module know it.
pub trait Ip: rfibctl::routes::Ip + rfib_kmod::Served {}

impl Ip for u32 {}
impl Ip for u128 {}

/// Runs a generic test for both families.
macro_rules! both_families {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            #[test]
            fn ipv4() {
                super::$test::<u32>();
            }

            #[test]
            fn ipv6() {
                super::$test::<u128>();
            }
        }
    )*};
}

pub const SEED: [u64; 2] = [0x0123_4567_89ab_cdef, 0xfedc_ba98_7654_3210];

/// Says that something is not tested here. The test runner would hide `eprintln!`.
pub fn say_skipped(what: &str) {
    let mut stderr = std::io::stderr();
    writeln!(stderr, "SKIPPED: {what}").unwrap();
}

pub fn configs<A: Ip>() -> Vec<Config<A>> {
    let config = |algorithm| Config::new(algorithm, Isa::detect(), SEED);
    A::ALGORITHMS.iter().map(config).collect()
}

pub fn config<A: Ip>(name: &str) -> Config<A> {
    configs()
        .into_iter()
        .find(|config| config.algorithm.name() == name)
        .unwrap()
}

/// An IPv4 prefix stands for the IPv6 prefix with the same leading bits.
pub fn prefix<A: Ip>(text: &str) -> Prefix<A> {
    let (address, length) = text.split_once('/').unwrap();
    let bits = match address.parse().unwrap() {
        IpAddr::V4(address) => u128::from(address.to_bits()) << 96,
        IpAddr::V6(address) => address.to_bits(),
    };
    Prefix::new(
        A::truncate(bits >> (128 - A::BITS)),
        length.parse().unwrap(),
    )
}

pub fn address<A: Ip>(text: &str) -> A {
    prefix::<A>(&format!("{text}/128")).first()
}

/// Random changes that crowd around a few addresses, so that prefixes nest and collide.
pub struct Changes<A> {
    rng: Rng,
    centres: Vec<A>,
    seen: Vec<Prefix<A>>,
    hops: HopNumber,
}

impl<A: Ip> Changes<A> {
    pub fn new(seed: u64, hops: HopNumber) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut centres = keys::uniform(3, &mut rng);
        centres.push(if seed.is_multiple_of(2) {
            A::ZERO
        } else {
            !A::ZERO
        });
        Self {
            rng,
            centres,
            seen: Vec::new(),
            hops,
        }
    }
}

impl<A: Ip> Iterator for Changes<A> {
    type Item = Change<A>;

    fn next(&mut self) -> Option<Change<A>> {
        let rng = &mut self.rng;
        let hop = rng.u32(2..2 + self.hops);
        if let Some(&prefix) = rng.choice(&self.seen).filter(|_| rng.u8(..3) == 0) {
            return Some((prefix, if rng.bool() { NO_ROUTE } else { hop }));
        }
        let length = match rng.u8(..40) {
            0 => rng.u8(..=16),
            1..20 => rng.u8(17..=A::BITS.min(48)),
            _ => rng.u8(17..=A::BITS),
        };
        let spread = if rng.u8(..4) == 0 { 40 } else { 13 };
        let near = Prefix::new(
            *rng.choice(&self.centres)?,
            length.saturating_sub(rng.u8(..spread)),
        );
        let prefix = Prefix::new(keys::inside(near, rng), length);
        self.seen.push(prefix);
        Some((prefix, hop))
    }
}

/// Every structure of a family, kept in step with the reference.
pub struct Bench<A: Ip> {
    pub router: Router<A>,
    pub reference: Reference<A>,
    history: Vec<Change<A>>,
}

impl<A: Ip> Bench<A> {
    pub fn new(routes: &[Route<A>]) -> Self {
        Self::with(routes, &configs())
    }

    pub fn with(routes: &[Route<A>], configs: &[Config<A>]) -> Self {
        let mut router = Router::new(routes);
        for &config in configs {
            router.attach(config).unwrap();
        }
        Self {
            router,
            reference: Reference::new(routes),
            history: routes.to_vec(),
        }
    }

    pub fn change(&mut self, change: Change<A>) {
        self.router.change(change);
        self.reference.set(change);
        self.history.push(change);
    }

    pub fn stats(&self) -> Vec<Stats> {
        let tables = self.router.tables().iter();
        tables
            .map(|table| table.worker().unwrap().stats())
            .collect()
    }

    /// Checks every boundary that there has ever been, on every path.
    #[track_caller]
    pub fn check(&self) {
        let keys = keys::for_checking(&self.history, &[], 500, &mut Rng::with_seed(0));
        let exam = Exam::new(&self.reference, keys);
        for table in self.router.tables() {
            table.worker().unwrap().check_invariants();
            assert_eq!(
                exam.check(table, self.router.rib()),
                Ok(()),
                "{}",
                table.algorithm().name()
            );
        }
    }

    /// Rebuilds, and checks that the structures themselves then answer right.
    #[track_caller]
    pub fn settle(&self) {
        assert!(
            self.router.rebuild(),
            "stalled: {:?}",
            self.router.rib().errors()
        );
        assert!(self.stats().iter().all(|stats| stats.dirty_chunks == 0));
        self.check();
    }

    /// Makes a change, and checks both before and after the rebuild.
    #[track_caller]
    pub fn step(&mut self, network: &str, hop: HopNumber) {
        self.change((prefix(network), hop));
        self.check();
        self.settle();
    }
}

impl<A: Ip> Drop for Bench<A> {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            (self.router.tables().iter()).for_each(|it| rfib_model::assert_comes_to_rest(it));
        }
    }
}

/// Every address of a block, with alternating next hops.
pub fn full_block<A: Ip>() -> Vec<Route<A>> {
    let first = address::<A>("10.1.0.0").widen();
    let host = |n| Prefix::new(A::truncate(first + n), A::BITS);
    (0..1 << 16).map(|n| (host(n), 2 + n as u32 % 2)).collect()
}
