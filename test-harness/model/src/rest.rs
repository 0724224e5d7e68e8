//! The check that ends every scenario.

#![forbid(unsafe_code)]

use rfib::{Address, Table};

/// Ending a pass, a retry, and a draft each way.
const MOST_PASSES: usize = 6;

/// Without changes, a table's worker must run out of work, retries included.
#[track_caller]
pub fn assert_comes_to_rest<A: Address>(table: &Table<A>) {
    let mut worker = table.worker().expect("a worker is still running");
    let rests = (0..MOST_PASSES).any(|_| {
        worker.retry();
        let has_work = worker.has_work();
        if has_work {
            let _ = worker.rebuild(usize::MAX);
        }
        !has_work
    });
    worker.check_invariants();
    assert!(rests, "{} never rests", table.algorithm().name());
}
