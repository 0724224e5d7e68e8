//! Every structure agrees with the reference over random tables and changes.

use crate::common::{Bench, Changes, SEED};
use fastrand::Rng;
use rfib::{Config, Isa, Prefix, Tree};
use rfibctl::reference::Reference;
use rfibctl::routes::{Ip, NO_ROUTE, settle, target};
use rfibctl::userspace::Router;
use rfibctl::{generate, keys};
use std::ops::ControlFlow;

both_families!(
    the_reference_and_the_radix_tree_match_a_linear_search,
    random_changes_never_give_a_wrong_answer,
    each_instruction_set_gives_the_same_single_lookups,
    a_pass_can_be_cut_into_slices,
    a_generated_table_survives_churn,
    prefixes_of_every_length_nest,
);

fn the_reference_and_the_radix_tree_match_a_linear_search<A: Ip>() {
    for seed in 0..20 {
        let mut routes: Vec<_> = Changes::<A>::new(seed, 9).take(400).collect();
        let (reference, router) = (Reference::new(&routes), Router::new(&routes));
        let keys = keys::boundaries(routes.iter().copied());
        settle(&mut routes);
        let leaves = reference.leaves();
        for key in keys {
            let matching = routes.iter().filter(|route| route.0.contains(key));
            let best = matching
                .max_by_key(|route| route.0.length())
                .map_or(NO_ROUTE, |route| route.1);
            assert_eq!(reference.lookup(key), best);
            assert_eq!(router.rib().tree().lookup(key), target(best));
            assert_eq!(
                leaves[leaves.partition_point(|leaf| leaf.0.last() < key)].1,
                best
            );
        }
        let mut walked = Vec::new();
        router.rib().tree().walk(Prefix::ALL, &mut |route| {
            walked.push((route.prefix, route.hop.index));
            ControlFlow::Continue(())
        });
        assert_eq!(walked, routes);
    }
}

fn random_changes_never_give_a_wrong_answer<A: Ip>() {
    for (seed, hops) in (0..12).zip([2, 5, 300, 70_000].into_iter().cycle()) {
        let mut changes = Changes::<A>::new(seed, hops);
        let mut bench = Bench::new(&[]);
        for burst in [1, 3, 30, 1, 300, 2, 6000, 1, 50] {
            changes
                .by_ref()
                .take(burst)
                .for_each(|change| bench.change(change));
            bench.check();
            bench.settle();
        }
    }
}

fn each_instruction_set_gives_the_same_single_lookups<A: Ip>() {
    let routes: Vec<_> = Changes::<A>::new(1, 600).take(3000).collect();
    for isa in Isa::detect().and_below() {
        let configs: Vec<_> = A::ALGORITHMS
            .iter()
            .map(|it| Config::new(it, isa, SEED))
            .collect();
        Bench::with(&routes, &configs).settle();
    }
}

fn a_pass_can_be_cut_into_slices<A: Ip>() {
    let mut changes = Changes::<A>::new(2, 40);
    let mut bench = Bench::new(&changes.by_ref().take(8000).collect::<Vec<_>>());
    for round in 0..1500 {
        for table in bench.router.tables() {
            let _ = table.worker().unwrap().rebuild(20);
        }
        bench.change(changes.next().unwrap());
        if round % 300 == 0 {
            bench.check();
        }
    }
    // The first call ends the pass that is under way.
    bench.router.rebuild();
    bench.settle();
}

fn a_generated_table_survives_churn<A: Ip>() {
    let table = generate::table(60_000, 30_000, 3, &mut Default::default());
    let mut bench = Bench::new(A::of(&table));
    bench.settle();
    for burst in generate::churn(A::of(&table), 5000, &mut Rng::with_seed(4)).chunks(50) {
        burst.iter().for_each(|&change| bench.change(change));
        bench.router.rebuild();
    }
    bench.settle();
}

fn prefixes_of_every_length_nest<A: Ip>() {
    let mut bench = Bench::<A>::new(&[]);
    for length in 0..=A::BITS {
        bench.step(&format!("170.85.170.85/{length}"), 2 + u32::from(length));
    }
}
