//! The tries begin with one-byte next hops, and go to two bytes under way.

use crate::common::allocator::failing;
use crate::common::{Bench, Ip, config, prefix};
use rfib::{Hop, Isa, Progress, Table};
use rfibctl::routes::{NO_ROUTE, Route, target};
use std::collections::BTreeSet;

both_families!(
    few_next_hops_are_narrow_whatever_their_indices,
    the_old_block_answers_while_the_width_changes,
    without_memory_next_hops_that_do_not_fit_are_still_found,
    the_trial_picks_a_level_that_is_allowed,
);

fn route<A: Ip>(number: u32, hop: u32) -> Route<A> {
    let network = format!("10.{}.{}.0/24", number % 200, number / 200 * 2);
    (prefix(&network), hop)
}

fn bench<A: Ip>(hops: u32) -> Bench<A> {
    let routes: Vec<_> = (0..2000).map(|n| route(n, 2 + n % hops)).collect();
    let bench = Bench::with(&routes, &[config("rfib_dxr"), config("rfib_spider")]);
    bench.settle();
    bench
}

/// The formats of `rfib_dxr`'s nodes.
fn formats<A: Ip>(bench: &Bench<A>) -> Vec<&'static str> {
    let mut formats = BTreeSet::new();
    (bench.router.tables()[0].worker().unwrap()).survey(|format, _| _ = formats.insert(format));
    formats
        .into_iter()
        .filter(|it| it.starts_with("map"))
        .collect()
}

const NARROW: [&str; 1] = ["map, hops of up to 8 bits"];
const WIDE: [&str; 1] = ["map, hops of 9 to 16 bits"];

fn few_next_hops_are_narrow_whatever_their_indices<A: Ip>() {
    assert_eq!(formats(&bench::<A>(254)), NARROW);
    assert_eq!(formats(&bench::<A>(255)), WIDE);
    let mut bench = bench::<A>(8);
    bench.step("11.0.0.0/24", 60_000);
    assert_eq!(formats(&bench), NARROW);
}

/// Rebuilds a little at a time, with changes in between, and counts the steps.
fn rebuild_in_steps<A: Ip>(bench: &mut Bench<A>) -> u32 {
    let step = |table: &Table<A>| table.worker().unwrap().rebuild(100) == Progress::Done;
    for steps in 1..100 {
        bench.change(route(steps * 7, 2 + steps % 2));
        let tables = bench.router.tables().iter();
        let unfinished = tables.filter(|table| !step(table)).count();
        bench.check();
        let asked = bench.stats().into_iter().map(|it| it.tree_lookups);
        assert_eq!(asked.max(), Some(0));
        if unfinished < 2 && steps > 1 {
            bench.settle();
            return steps;
        }
    }
    panic!("it never ends");
}

fn the_old_block_answers_while_the_width_changes<A: Ip>() {
    let mut bench = bench::<A>(250);
    bench.change((prefix("0.0.0.0/0"), 2));
    (0..20).for_each(|n| bench.change(route(n, 1000 + n)));
    assert!(rebuild_in_steps(&mut bench) > 5);
    assert_eq!(formats(&bench), WIDE);
}

fn without_memory_next_hops_that_do_not_fit_are_still_found<A: Ip>() {
    for first_failure in 0..40 {
        let mut bench = bench::<A>(254);
        (0..3).for_each(|n| bench.change(route(n, 1000 + n)));
        bench.change((prefix("12.0.0.0/8"), 1003));
        failing(first_failure..usize::MAX, || bench.router.rebuild());
        bench.check();
        for table in bench.router.tables() {
            table.worker().unwrap().retry();
        }
        bench.change((prefix("13.0.0.0/8"), NO_ROUTE));
        bench.settle();
        assert_eq!(formats(&bench), WIDE);
    }
}

fn the_trial_picks_a_level_that_is_allowed<A: Ip>() {
    for isa in Isa::detect().and_below() {
        let mut config = config::<A>("rfib_dxr");
        config.isa = isa;
        let bench = Bench::with(&[], &[config]);
        let hop = Hop { target: target(2) };
        bench.router.set(prefix("10.0.0.0/24"), Some(hop));
        bench.router.rebuild();
        let chosen = bench.router.tables()[0].batch_isa();
        assert!((isa.without_vectors()..=isa).contains(&chosen));
        assert!(A::VERSION == 4 || chosen == isa.without_vectors());
    }
}
