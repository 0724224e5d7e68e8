//! Checking what the kernel's data path really returns.

#![forbid(unsafe_code)]

use super::{Fib, dump, number};
use crate::keys;
use crate::reference::Reference;
use crate::routes::{HopNumber, Ip, NO_ROUTE, Names, Route, target};
use crate::verify::Mismatch;
use anyhow::{Result, ensure};
use fastrand::Rng;
use rfib_kmod::query::{self, Answer, MAX_KEYS};
use std::collections::HashMap;

/// How often to ask again about an address that was caught mid-change.
const ATTEMPTS: usize = 100;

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
    if still && (answer.data_path != answer.radix_tree || answer.batch_differs != 0) {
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

fn ask<A: Ip>(fib: Fib, addresses: &[A]) -> Result<Vec<Answer>> {
    let request: Vec<u8> = addresses
        .iter()
        .flat_map(|address| address.octets())
        .collect();
    let reply = fib.sysctl::<A>("rfib.", "query", Some(&request))?;
    ensure!(
        reply.len() == addresses.len() * size_of::<Answer>(),
        "the module's reply has the wrong size: are rfibctl and rfib.ko of one version?"
    );
    let answer = |bytes: &[u8]| Answer {
        data_path: number(&bytes[..8]),
        radix_tree: number(&bytes[8..16]),
        batch_differs: number(&bytes[16..24]),
        generation_before: number(&bytes[24..28]) as u32,
        generation_after: number(&bytes[28..]) as u32,
    };
    Ok(reply.chunks(size_of::<Answer>()).map(answer).collect())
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
            numbers: HashMap::from([(query::NO_ROUTE, NO_ROUTE)]),
            fingerprints: HashMap::from([(NO_ROUTE, query::NO_ROUTE)]),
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
    let dumped_at = ask(fib, &[A::ZERO])?[0].generation_before;
    let mut hops = Hops::new();
    let routes: Vec<Route<A>> = (dump::read(fib)?.into_iter())
        .map(|route| {
            (
                route.prefix,
                hops.number(route.fingerprint(), || route.name()),
            )
        })
        .collect();
    let reference = Reference::new(&routes);
    let addresses = keys::for_checking(&routes, &[], random, rng);
    let mut report = Report {
        routes: routes.len(),
        addresses: addresses.len(),
        ..Report::default()
    };
    for batch in addresses.chunks(MAX_KEYS) {
        for (&address, mut answer) in batch.iter().zip(ask(fib, batch)?) {
            let expected = reference.lookup(address);
            let judge =
                |answer, hops: &Hops| judge(answer, hops.fingerprints[&expected], dumped_at);
            for _ in 0..ATTEMPTS {
                if judge(answer, &hops) != Finding::Unsettled {
                    break;
                }
                answer = ask(fib, &[address])?[0];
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
                            if answer.batch_differs != 0 {
                                "; the batch call differs"
                            } else {
                                ""
                            }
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
                batch_differs: 0,
            };
            assert_eq!(judge(answer, 1, 10), finding, "{answer:?}");
        }
        let answer = Answer {
            batch_differs: 1,
            ..Answer::default()
        };
        assert_eq!(judge(answer, 0, 0), Finding::Mismatch);
    }
}
