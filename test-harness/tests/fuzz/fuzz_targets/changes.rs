//! The first byte picks a structure, and each eight after it a run of changes.

#![no_main]

use rfib::{Config, Isa, Prefix};
use rfibctl::keys;
use rfibctl::reference::Reference;
use rfibctl::routes::{Change, Ip};
use rfibctl::userspace::Router;
use rfibctl::verify::Exam;

fn run<A: Ip>(choice: u8, steps: &[[u8; 8]]) {
    let mut router = Router::<A>::new(&[]);
    let algorithm = &A::ALGORITHMS[usize::from(choice) % A::ALGORITHMS.len()];
    router
        .attach(Config::new(algorithm, Isa::detect(), [1, 2]))
        .expect("there is memory");
    let (table, mut reference) = (&router.tables()[0], Reference::new(&[]));
    let mut history: Vec<Change<A>> = Vec::new();
    for &[a, b, c, d, length, hop, count, action] in steps.iter().take(24) {
        let length = length % (A::BITS + 1);
        let first =
            u128::from(u32::from_be_bytes([a, b, c, d])) * 0x1_0000_0001_0000_0001_0000_0001;
        // Long runs are what make directories.
        let count = if count < 240 {
            count as u128 % 4 + 1
        } else {
            (count as u128 - 239) * 80
        };
        for number in 0..count {
            let address = first.wrapping_add(number.unbounded_shl((A::BITS - length).into()));
            let hop =
                u32::from(hop / 2) * (1 + (number as u32 & 1)) * if hop % 2 == 0 { 1 } else { 300 };
            let change = (Prefix::new(A::truncate(address), length), hop);
            router.change(change);
            reference.set(change);
            history.push(change);
        }
        let mut worker = table.worker().expect("there is one thread");
        match action % 8 {
            0 | 1 => _ = worker.rebuild(usize::MAX),
            2 => _ = worker.rebuild(action.into()),
            3 => worker.set_aggregation(Some(action > 127)),
            4 => {
                worker.set_memory_cap((action > 63).then_some(290_000 + usize::from(action) * 200))
            }
            _ => {}
        }
        worker.check_invariants();
    }
    let exam = Exam::new(&reference, keys::boundaries(history));
    for _ in 0..2 {
        assert_eq!(exam.check(table, router.rib()), Ok(()));
        router.rebuild();
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    match data.split_first() {
        Some((&choice @ ..128, rest)) => run::<u32>(choice, rest.as_chunks().0),
        Some((&choice, rest)) => run::<u128>(choice, rest.as_chunks().0),
        None => {}
    }
});
