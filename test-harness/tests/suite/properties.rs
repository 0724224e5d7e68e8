//! Every structure agrees with the reference over random tables and changes.

use crate::common::allocator::failing;
use crate::common::{Bench, Changes, Ip, SEED, configs, say_skipped};
use fastrand::Rng;
use proptest::collection::vec;
use proptest::prelude::{Just, ProptestConfig, Strategy, any, prop_oneof};
use proptest::sample::select;
use proptest::test_runner::TestRunner;
use rfib::{Config, Isa, Prefix, Tree};
use rfibctl::reference::Reference;
use rfibctl::routes::{HopNumber, NO_ROUTE, settle, target};
use rfibctl::userspace::Router;
use rfibctl::{generate, keys};
use std::ops::ControlFlow;

both_families!(
    the_reference_and_the_radix_tree_match_a_linear_search,
    no_history_gives_a_wrong_answer_or_asks_the_tree_without_a_shortage,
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
            walked.push((route.prefix, route.hop.target.0 as u32));
            ControlFlow::Continue(())
        });
        assert_eq!(walked, routes);
    }
}

/// Where a prefix lies, as few bits that shrink well.
fn prefixes<A: Ip>() -> impl Strategy<Value = Prefix<A>> {
    let centres = select(vec![
        0,
        u128::MAX,
        0x0a01_5555 << 96,
        0x2001_0db8_0001 << 80,
    ]);
    (centres, 0..=A::BITS, 0..16u128).prop_map(|(centre, length, low_bits)| {
        let address = centre >> (128 - A::BITS) ^ low_bits.unbounded_shl((A::BITS - length).into());
        Prefix::new(A::truncate(address), length)
    })
}

#[derive(Clone, Debug)]
enum Step<A> {
    Change(Prefix<A>, HopNumber),
    /// So many changes that crowd together, with so many next hops. They make directories.
    Burst {
        seed: u64,
        count: usize,
        hops: HopNumber,
    },
    /// Withdraws one in so many of the prefixes so far.
    Withdraw(usize),
    /// A turn of the worker, in which allocations fail from some number on.
    Turn {
        budget: usize,
        first_failure: usize,
    },
    Aggregate(bool),
    Cap(Option<usize>),
}

fn steps<A: Ip>() -> impl Strategy<Value = Step<A>> {
    let bursts = (0..4u64, 1..3000usize, select(vec![2, 5, 300, 70_000]));
    let budgets = || select(vec![usize::MAX, 1, 20, 1000]);
    let turn = |(budget, first_failure)| Step::Turn {
        budget,
        first_failure,
    };
    prop_oneof![
        16 => (prefixes(), select(vec![NO_ROUTE, 2, 3, 4])).prop_map(|it| Step::Change(it.0, it.1)),
        2 => bursts.prop_map(|(seed, count, hops)| Step::Burst { seed, count, hops }),
        2 => (1..4usize).prop_map(Step::Withdraw),
        8 => (budgets(), Just(usize::MAX)).prop_map(turn),
        2 => (budgets(), 0..30usize).prop_map(turn),
        1 => any::<bool>().prop_map(Step::Aggregate),
        1 => proptest::option::of(300_000..500_000usize).prop_map(Step::Cap),
    ]
}

fn play<A: Ip>(config: Config<A>, steps: Vec<Step<A>>) {
    let (mut bench, mut changed) = (Bench::with(&[], &[config]), Vec::new());
    bench.settle();
    let (mut is_short, asked) = (false, bench.stats()[0].tree_lookups);
    for step in steps {
        let (mut changes, table) = (Vec::new(), &bench.router.tables()[0]);
        let mut worker = table.worker().unwrap();
        match step {
            Step::Change(prefix, hop) => changes.push((prefix, hop)),
            Step::Burst { seed, count, hops } => {
                changes.extend(Changes::<A>::new(seed, hops).take(count))
            }
            Step::Withdraw(one_in) => {
                changes.extend(
                    changed
                        .iter()
                        .step_by(one_in)
                        .map(|&prefix| (prefix, NO_ROUTE)),
                );
            }
            Step::Turn {
                budget,
                first_failure,
            } => {
                is_short |= first_failure < usize::MAX;
                worker.retry();
                let _ = failing(first_failure..usize::MAX, || worker.rebuild(budget));
            }
            Step::Aggregate(on) => worker.set_aggregation(Some(on)),
            Step::Cap(bytes) => {
                is_short = true;
                worker.set_memory_cap(bytes);
            }
        }
        drop(worker);
        changed.extend(changes.iter().filter(|it| it.1 != NO_ROUTE).map(|it| it.0));
        changes.into_iter().for_each(|change| bench.change(change));
        bench.check();
        assert!(is_short || bench.stats()[0].tree_lookups == asked);
    }
    let mut worker = bench.router.tables()[0].worker().unwrap();
    worker.set_memory_cap(None);
    worker.retry();
    // The first call ends a pass that may be under way.
    let _ = worker.rebuild(usize::MAX);
    drop(worker);
    bench.settle();
}

fn no_history_gives_a_wrong_answer_or_asks_the_tree_without_a_shortage<A: Ip>() {
    let settings = ProptestConfig {
        failure_persistence: None,
        ..ProptestConfig::default()
    };
    let histories = (0..A::ALGORITHMS.len(), vec(steps::<A>(), 0..40));
    let outcome = TestRunner::new(settings).run(&histories, |(structure, steps)| {
        play(configs::<A>()[structure], steps);
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}

fn each_instruction_set_gives_the_same_single_lookups<A: Ip>() {
    let routes: Vec<_> = Changes::<A>::new(1, 600).take(3000).collect();
    if cfg!(target_arch = "x86_64") && Isa::detect().name() != "avx512" {
        let best = Isa::detect().name();
        say_skipped(&format!(
            "the instruction sets above {best}, which this processor lacks"
        ));
    }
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
