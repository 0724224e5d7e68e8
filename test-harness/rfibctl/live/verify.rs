//! Checking what the kernel's data path really returns.

#![forbid(unsafe_code)]

use super::Fib;
use super::ask::{ATTEMPTS, ask};
use super::dump::{self, LiveRoute};
use crate::keys;
use crate::reference::Reference;
use crate::routes::{HopNumber, Ip, NO_ROUTE, Names, Route, target};
use crate::verify::Mismatch;
use anyhow::Result;
use fastrand::Rng;
use rfib_abi::ask::{self as abi, Answer, MAX_KEYS};
use std::collections::{BTreeSet, HashMap};

#[derive(Debug, Eq, PartialEq)]
enum Finding {
    Agrees,
    /// The data path follows the radix tree, which has moved on since the dump.
    Changed,
    Mismatch,
    /// The table changed between the kernel's two lookups.
    Unsettled,
}

/// `dumped_at` is the table's generation from before the routes were read.
fn judge(answer: Answer, expected: u64, dumped_at: u32) -> Finding {
    let still = answer.generation_before == answer.generation_after;
    if still && (answer.data_path != answer.radix_tree || answer.faults != 0) {
        Finding::Mismatch
    } else if answer.data_path == expected {
        Finding::Agrees
    } else if answer.generation_after == dumped_at {
        Finding::Mismatch
    } else if answer.data_path == answer.radix_tree {
        Finding::Changed
    } else {
        Finding::Unsettled
    }
}

/// Numbers the kernel's next hops. Two that look alike stay apart.
struct Hops {
    names: Names,
    numbers: HashMap<u64, HopNumber>,
    fingerprints: HashMap<HopNumber, u64>,
}

impl Hops {
    fn new() -> Self {
        Self {
            names: Names::default(),
            numbers: HashMap::from([(abi::NO_ROUTE, NO_ROUTE)]),
            fingerprints: HashMap::from([(NO_ROUTE, abi::NO_ROUTE)]),
        }
    }

    fn number(&mut self, fingerprint: u64, name: impl FnOnce() -> String) -> HopNumber {
        *self.numbers.entry(fingerprint).or_insert_with(|| {
            let number = self
                .names
                .number(&format!("{} [{:08x}]", name(), fingerprint as u32));
            self.fingerprints.insert(number, fingerprint);
            number
        })
    }
}

#[derive(Default)]
pub struct Report {
    pub routes: usize,
    pub addresses: usize,
    /// Addresses whose route changed during the check.
    pub changed: usize,
    pub mismatches: usize,
    /// The first mismatch, explained.
    pub example: Option<String>,
}

pub fn verify<A: Ip>(fib: Fib, random: usize, rng: &mut Rng) -> Result<Report> {
    compare::<A>(|keys| ask(fib, keys), || dump::read(fib), random, rng)
}

/// What the kernel's own comparisons add to a mismatch.
fn remarks(answer: Answer) -> String {
    let is_twin = answer.faults & abi::OBJECT_DIFFERS != 0 && answer.data_path == answer.radix_tree;
    let remarks = [
        (is_twin, ", but another next hop of that look"),
        (
            answer.faults & abi::BATCH_DIFFERS != 0,
            "; the batch call differs",
        ),
        (
            answer.faults & abi::CACHE_DIFFERS != 0,
            "; a processor's cache differs",
        ),
    ];
    remarks
        .into_iter()
        .filter(|it| it.0)
        .map(|it| it.1)
        .collect()
}

fn compare<A: Ip>(
    ask: impl Fn(&[A]) -> Result<Vec<Answer>>,
    dump: impl FnOnce() -> Result<Vec<LiveRoute<A>>>,
    random: usize,
    rng: &mut Rng,
) -> Result<Report> {
    let dumped_at = ask(&[A::ZERO])?[0].generation_before;
    let mut hops = Hops::new();
    let mut host_paths = BTreeSet::new();
    let mut routes: Vec<Route<A>> = Vec::new();
    for route in dump()? {
        let mut number = |it: &LiveRoute<A>| hops.number(it.fingerprint(), || it.name());
        routes.push((route.prefix, number(&route)));
        host_paths.extend(
            route
                .host_paths()
                .map(|it| (it.prefix.first(), number(&it))),
        );
    }
    let reference = Reference::new(&routes);
    let addresses = keys::for_checking(&routes, &[], random, rng);
    let mut report = Report {
        routes: routes.len(),
        addresses: addresses.len(),
        ..Report::default()
    };
    for batch in addresses.chunks(MAX_KEYS) {
        for (&address, mut answer) in batch.iter().zip(ask(batch)?) {
            // The tree never matches a host route whose key has stray bytes. So it may pick any
            // host route of this address, or their cover.
            let twins = host_paths.range((address, 0)..=(address, HopNumber::MAX));
            let cover = reference
                .matches(address)
                .filter(|it| it.0.length() < A::BITS);
            let expected = (twins.map(|it| it.1))
                .chain([cover.last().map_or(NO_ROUTE, |it| it.1)])
                .find(|it| hops.fingerprints[it] == answer.radix_tree)
                .unwrap_or_else(|| reference.lookup(address));
            let judge =
                |answer, hops: &Hops| judge(answer, hops.fingerprints[&expected], dumped_at);
            for _ in 0..ATTEMPTS {
                if judge(answer, &hops) != Finding::Unsettled {
                    break;
                }
                answer = ask(&[address])?[0];
            }
            match judge(answer, &hops) {
                Finding::Agrees => {}
                Finding::Changed | Finding::Unsettled => report.changed += 1,
                Finding::Mismatch => {
                    report.mismatches += 1;
                    let mut number =
                        |print| hops.number(print, || "a next hop not in the dump".into());
                    let (got, tree) = (number(answer.data_path), number(answer.radix_tree));
                    let mismatch = Mismatch {
                        address,
                        expected: target(expected),
                        got: target(got),
                        path: format!(
                            "data path; the radix tree says {}{}",
                            hops.names.word(target(tree)),
                            remarks(answer)
                        ),
                    };
                    report
                        .example
                        .get_or_insert_with(|| mismatch.explain(&reference, &hops.names));
                }
            }
        }
    }
    Ok(report)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::live::message::{Gateway, Message, RouteFlags};
    use rfib::Prefix;

    /// A route in 10.0.0.0/8 whose paths all have index 5 or follow on from it.
    fn route(octet: u32, paths: &[(&str, u16, u32)]) -> LiveRoute<u32> {
        let prefix = Prefix::new((10 << 8 | octet) << 16, 16);
        let path = |(&(gateway, interface, weight), next_hop_index): (&(&str, _, _), _)| Message {
            prefix,
            gateway: Some(Gateway::Ip(gateway.parse().unwrap())),
            flags: RouteFlags::UP | RouteFlags::GATEWAY,
            weight,
            next_hop_index,
            interface,
        };
        let paths = paths.iter().zip(5..).map(path).collect();
        LiveRoute { prefix, paths }
    }

    /// Verifies a kernel that gives the first route's next hop for the second too.
    fn conflating(routes: [LiveRoute<u32>; 2], tree_is_wrong_too: bool, faults: u64) -> Report {
        let known = routes.each_ref().map(|it| (it.prefix, it.fingerprint()));
        let answer = |&key: &u32| {
            let right = known.iter().find(|it| it.0.contains(key));
            let data_path = right.map_or(abi::NO_ROUTE, |_| known[0].1);
            Answer {
                data_path,
                radix_tree: right
                    .filter(|_| !tree_is_wrong_too)
                    .map_or(data_path, |it| it.1),
                faults: if known[1].0.contains(key) { faults } else { 0 },
                ..Answer::default()
            }
        };
        let ask = |keys: &[u32]| Ok(keys.iter().map(answer).collect());
        compare(ask, || Ok(routes.into()), 0, &mut Rng::with_seed(1)).unwrap()
    }

    #[test]
    fn the_wrong_one_of_two_next_hops_with_equal_indices_is_reported() {
        let (a, b) = ("192.0.2.1", "192.0.2.2");
        for (first, second) in [
            (&[(a, 1, 1)][..], &[("2001:db8::1", 1, 1)][..]),
            (&[(a, 1, 1)], &[(b, 1, 1)]),
            (&[("fe80::1", 1, 1)], &[("fe80::1", 2, 1)]),
            (&[(a, 1, 1), (b, 1, 3)], &[(a, 1, 3), (b, 1, 1)]),
        ] {
            for tree_is_wrong_too in [false, true] {
                let report = conflating([route(1, first), route(3, second)], tree_is_wrong_too, 0);
                assert_eq!(report.mismatches, 2, "{second:?}");
                let example = report.example.unwrap();
                assert!(example.contains("address   10.3.0.0"), "{example}");
            }
        }
    }

    #[test]
    fn next_hops_that_look_alike_are_told_apart_by_the_kernel() {
        let twins = || [1, 3].map(|octet| route(octet, &[("192.0.2.1", 1, octet)]));
        assert_eq!(conflating(twins(), false, 0).mismatches, 0);
        let report = conflating(twins(), false, abi::OBJECT_DIFFERS);
        assert!(
            report
                .example
                .unwrap()
                .contains("another next hop of that look")
        );
    }

    #[test]
    fn a_host_route_that_the_tree_passes_over_must_give_way_to_its_cover() {
        let routes = || {
            let mut host = route(1, &[("192.0.2.2", 1, 1)]);
            host.prefix = Prefix::new(0x0a01_0203, 32);
            [route(1, &[("192.0.2.1", 1, 1)]), host]
        };
        let [cover, host] = routes().map(|it| it.fingerprint());
        for (data_path, radix_tree, mismatches) in [
            (host, host, 0),
            (cover, cover, 0),
            (host, cover, 1),
            (cover, host, 1),
            (abi::NO_ROUTE, abi::NO_ROUTE, 1),
        ] {
            let answer = |&key: &u32| {
                let usual = if key >> 16 == 0x0a01 {
                    cover
                } else {
                    abi::NO_ROUTE
                };
                let [data_path, radix_tree] =
                    [data_path, radix_tree].map(|it| if key == 0x0a01_0203 { it } else { usual });
                Answer {
                    data_path,
                    radix_tree,
                    ..Answer::default()
                }
            };
            let ask = |keys: &[u32]| Ok(keys.iter().map(answer).collect());
            let report = compare(ask, || Ok(routes().into()), 0, &mut Rng::with_seed(1)).unwrap();
            assert_eq!(
                report.mismatches.min(1),
                mismatches,
                "{data_path} {radix_tree}"
            );
        }
    }

    #[test]
    fn a_changed_route_is_told_from_a_mismatch() {
        // The dump said next hop 1, at generation 10.
        for (data_path, radix_tree, generation_before, generation_after, finding) in [
            (1, 1, 10, 10, Finding::Agrees),
            (1, 1, 11, 12, Finding::Agrees),
            (2, 2, 11, 11, Finding::Changed),
            (2, 2, 10, 10, Finding::Mismatch),
            (2, 1, 11, 11, Finding::Mismatch),
            (1, 2, 11, 11, Finding::Mismatch),
            (2, 1, 11, 12, Finding::Unsettled),
        ] {
            let answer = Answer {
                data_path,
                radix_tree,
                generation_before,
                generation_after,
                faults: 0,
            };
            assert_eq!(judge(answer, 1, 10), finding, "{answer:?}");
        }
        let answer = Answer {
            faults: abi::BATCH_DIFFERS,
            ..Answer::default()
        };
        assert_eq!(judge(answer, 0, 0), Finding::Mismatch);
    }
}
