//! `rfib_direct` keeps its table of cells like its block, and does without when it must.

use crate::common::allocator::failing;
use crate::common::{Bench, config, prefix};
use rfib::{BuildError, Progress, Table};
use rfibctl::routes::{NO_ROUTE, Route};

const NARROW: u64 = 1 << 24;
const WIDE: u64 = 2 << 24;

fn routes(hops: u32) -> Vec<Route<u32>> {
    let route = |n| {
        (
            prefix(&format!("10.{}.{}.0/24", n % 200, n / 200 * 2)),
            2 + n % hops,
        )
    };
    (0..2000).map(route).collect()
}

fn bench(hops: u32) -> Bench<u32> {
    Bench::with(&routes(hops), &[config("rfib_direct")])
}

fn table(bench: &Bench<u32>) -> &Table<u32> {
    &bench.router.tables()[0]
}

/// The size of the cells, as far as the figures show it.
fn cells(bench: &Bench<u32>) -> u64 {
    bench.stats()[0].lookup_bytes / NARROW * NARROW
}

/// The work of a lookup in a node; none if a cell answers.
fn steps(bench: &Bench<u32>, network: &str) -> Option<u32> {
    let key = prefix::<u32>(network).first();
    let probes = (bench.router.rib()).in_epoch(|epoch| table(bench).probes(key, epoch));
    probes.map(|it| it.steps)
}

#[test]
fn cells_follow_the_width() {
    let mut bench = bench(8);
    bench.settle();
    assert_eq!(cells(&bench), NARROW);
    routes(500).into_iter().for_each(|it| bench.change(it));
    bench.check();
    bench.settle();
    assert_eq!(cells(&bench), WIDE);
}

#[test]
fn a_chunk_counts_as_dirty_until_the_cells_answer() {
    for (hops, bytes) in [(8, NARROW), (500, WIDE)] {
        let bench = bench(hops);
        let stats = || (bench.router.rib()).in_epoch(|epoch| table(&bench).stats(epoch));
        std::thread::scope(|scope| {
            let worker = scope.spawn(|| bench.router.rebuild());
            while stats().dirty_chunks > 0 && !worker.is_finished() {}
            assert!(stats().lookup_bytes > bytes);
            assert_eq!(steps(&bench, "10.1.2.0/24"), Some(0));
        });
        assert_eq!(stats().dirty_chunks, 0);
    }
}

#[test]
fn a_change_takes_only_its_own_keys_from_the_cells() {
    let mut bench = bench(8);
    bench.settle();
    assert_eq!(steps(&bench, "10.1.2.0/24"), Some(0));
    bench.change((prefix("10.1.2.0/24"), 40));
    assert_eq!(steps(&bench, "10.1.2.0/24"), None);
    assert_eq!(steps(&bench, "10.1.4.0/24"), Some(0));
    bench.settle();
    assert_eq!(steps(&bench, "10.1.2.0/24"), Some(0));
}

#[test]
fn a_short_prefix_takes_all_keys_from_them_until_its_own_are_swept() {
    let mut bench = bench(8);
    bench.settle();
    bench.change((prefix("128.0.0.0/1"), 40));
    assert_eq!(steps(&bench, "10.1.2.0/24"), Some(1));
    let mut turns = 0;
    while table(&bench).worker().unwrap().rebuild(2000) != Progress::Done {
        // Behind the sweep and ahead of it, short and long.
        let network = ["129.0.0.0/8", "250.1.0.0/16", "4.0.0.0/7", "128.0.1.0/24"][turns % 4];
        if turns < 24 {
            bench.change((prefix(network), 41 + turns as u32));
        }
        bench.check();
        turns += 1;
    }
    assert!(turns > 16);
    bench.settle();
    assert_eq!(steps(&bench, "10.1.2.0/24"), Some(0));
}

#[test]
fn cells_answer_beside_long_prefixes_and_in_a_directory() {
    let mut bench = bench(8);
    bench.step("10.1.2.128/25", 40);
    assert!(steps(&bench, "10.1.2.0/24") > Some(0));
    for n in 0..1100 {
        bench.change((
            prefix(&format!("10.1.{}.{}/32", 100 + n / 100, n % 100)),
            2 + n % 5,
        ));
    }
    bench.settle();
    bench.step("10.1.4.0/24", 41);
    bench.step("10.1.2.128/25", NO_ROUTE);
    assert_eq!(steps(&bench, "10.1.2.0/24"), Some(0));
}

#[test]
fn under_a_cap_the_cells_go_before_any_chunk() {
    let mut bench = bench(8);
    bench.settle();
    let bytes = bench.stats()[0].bytes as usize;
    table(&bench).worker().unwrap().set_memory_cap(Some(bytes));
    for n in 0..20_000 {
        bench.change((prefix(&format!("{}.{}.7.0/24", 20 + n / 256, n % 256)), 2));
    }
    assert!(!bench.router.rebuild());
    assert_eq!((cells(&bench), bench.stats()[0].dirty_chunks), (0, 0));
    assert_eq!(bench.router.rib().errors(), [BuildError::MemoryCap]);
    bench.check();

    table(&bench).worker().unwrap().set_memory_cap(None);
    bench.settle();
    assert_eq!(cells(&bench), NARROW);
    table(&bench)
        .worker()
        .unwrap()
        .set_memory_cap(Some(8 << 20));
    assert_eq!((cells(&bench), bench.stats()[0].dirty_chunks), (0, 0));
    bench.check();
}

#[test]
fn cells_that_could_not_be_had_come_with_a_retry() {
    let all = {
        let bench = bench(8);
        failing(0..0, || bench.router.rebuild()).1
    };
    let mut missed = 0;
    for first_failure in all - 6..all {
        let bench = bench(8);
        failing(first_failure..usize::MAX, || bench.router.rebuild());
        missed += u32::from(cells(&bench) == 0 && bench.stats()[0].dirty_chunks == 0);
        bench.check();
        table(&bench).worker().unwrap().retry();
        bench.settle();
        assert_eq!(cells(&bench), NARROW);
    }
    assert!(missed > 0);
}
