//! Comparing a table's answers with the reference's.

#![forbid(unsafe_code)]

use crate::reference::Reference;
use crate::routes::{Ip, Names, Route, target};
use crate::userspace::{Rib, data_path, lookup_like_kernel};
use rfib::{Cache, Isa, NextHop, Table};
use std::fmt::Write;
use std::num::NonZero;

/// Odd, so that vector paths also meet a remainder.
const BATCH: usize = 1021;

#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Mismatch<A> {
    pub address: A,
    pub expected: NextHop,
    pub got: NextHop,
    /// Which lookup path gave it.
    pub path: String,
}

impl<A: Ip> Mismatch<A> {
    pub fn explain(&self, reference: &Reference<A>, names: &Names) -> String {
        let mut text = format!(
            "  address   {}\n  expected  {}\n  got       {} ({})\n",
            self.address.to_ip(),
            names.word(self.expected),
            names.word(self.got),
            self.path,
        );
        for (prefix, hop) in reference.matches(self.address) {
            let _ = writeln!(text, "  covered by {prefix} {}", names.word(target(hop)));
        }
        text
    }
}

/// Addresses with their right answers.
pub struct Exam<A> {
    pub keys: Vec<A>,
    pub answers: Vec<NextHop>,
}

impl<A: Ip> Exam<A> {
    pub fn new(reference: &Reference<A>, keys: Vec<A>) -> Self {
        let answers = keys
            .iter()
            .map(|&key| target(reference.lookup(key)))
            .collect();
        Self { keys, answers }
    }

    /// Tries the data path's function, then batches at each instruction set.
    pub fn check(&self, table: &Table<A>, rib: &Rib<A>) -> Result<(), Mismatch<A>> {
        let levels: Vec<Isa> = table.isa().and_below().collect();
        let mut got = [NextHop::NONE; BATCH];
        for (keys, answers) in self.keys.chunks(BATCH).zip(self.answers.chunks(BATCH)) {
            let compare = |got: &[NextHop], path: &dyn Fn() -> String| {
                let wrong = answers
                    .iter()
                    .zip(got)
                    .position(|(expected, got)| expected != got);
                wrong.map_or(Ok(()), |at| {
                    Err(Mismatch {
                        address: keys[at],
                        expected: answers[at],
                        got: got[at],
                        path: path(),
                    })
                })
            };
            rib.in_epoch(|epoch| {
                Cache::own().wake();
                // The first rounds are the structure's, and most of the last is the cache's.
                for _ in 0..if table.algorithm().is_cached() { 6 } else { 1 } {
                    for (got, &key) in got.iter_mut().zip(keys) {
                        *got = lookup_like_kernel(table, key, epoch);
                    }
                    compare(&got, &|| "single lookup".into())?;
                }
                levels.iter().try_for_each(|&isa| {
                    got.fill(NextHop(usize::MAX));
                    table.lookup_batch(keys, &mut got, isa, epoch);
                    compare(&got, &|| format!("batch, {}", isa.name()))
                })
            })?;
        }
        Ok(())
    }
}

/// Waits for a thread, and passes its panic on.
pub(crate) fn join<T>(thread: std::thread::ScopedJoinHandle<'_, T>) -> T {
    thread
        .join()
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Tries every address of `leaves` through the data path's function, on all
/// cores, and returns how many that was.
pub fn exhaust<A: Ip>(
    table: &Table<A>,
    rib: &Rib<A>,
    leaves: &[Route<A>],
) -> Result<u64, Mismatch<A>> {
    let threads = std::thread::available_parallelism().map_or(1, NonZero::get);
    let check_share = |first: usize| {
        rib.in_epoch(|epoch| {
            let (lookup, mut tried) = (data_path(table, epoch), 0);
            for &(prefix, hop) in leaves.iter().skip(first).step_by(threads) {
                let (base, expected) = (prefix.first().widen(), target(hop));
                let count = (prefix.last().widen() - base) as u64 + 1;
                for address in (0..count).map(|offset| A::truncate(base + u128::from(offset))) {
                    let got = lookup(address);
                    if got != expected {
                        let path = "single lookup".into();
                        return Err(Mismatch {
                            address,
                            expected,
                            got,
                            path,
                        });
                    }
                }
                tried += count;
            }
            Ok(tried)
        })
    };
    std::thread::scope(|scope| {
        let shares: Vec<_> = (0..threads)
            .map(|first| scope.spawn(move || check_share(first)))
            .collect();
        shares.into_iter().map(join).sum()
    })
}
