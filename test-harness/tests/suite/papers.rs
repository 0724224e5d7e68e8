//! What the papers promise of each structure, beyond right answers.

use crate::common::{Bench, Changes, Ip, config, prefix};
use fastrand::Rng;
use rfib::{Probes, RopeOrder, WholeTableRope};
use rfibctl::reference::Reference;
use rfibctl::routes::{NO_ROUTE, Route, settle};
use rfibctl::{generate, keys};

const ORDERS: [RopeOrder; 3] = [RopeOrder::Basic, RopeOrder::Asymmetric, RopeOrder::Mutating];

both_families!(
    every_search_order_is_right_and_within_its_bound,
    each_refinement_of_the_order_saves_probes,
    the_filter_leaves_one_probe_of_the_table,
    one_route_rebuilds_one_chunk,
);

fn internet<A: Ip>() -> Vec<Route<A>> {
    A::of(&generate::table(40_000, 20_000, 1, &mut Default::default())).to_vec()
}

fn mean(probes: &[Probes], of: fn(&Probes) -> u32) -> f64 {
    f64::from(probes.iter().map(of).sum::<u32>()) / probes.len() as f64
}

fn every_search_order_is_right_and_within_its_bound<A: Ip>() {
    for (seed, order) in (0..9).zip(ORDERS.into_iter().cycle()) {
        let mut routes: Vec<_> = Changes::<A>::new(seed, 50).take(4000).collect();
        settle(&mut routes);
        // With every length in use, it takes one probe more than log2 W.
        let all_lengths = seed >= 6;
        routes.retain(|route| all_lengths || route.0.length() != 1);
        let forced_root = order == RopeOrder::Mutating && A::VERSION == 4;
        let bound = A::BITS.ilog2() + u32::from(all_lengths) + u32::from(forced_root);
        let (search, reference) = (
            WholeTableRope::new(&routes, order).unwrap(),
            Reference::new(&routes),
        );
        for key in keys::boundaries(routes.iter().copied()) {
            let (hop, probes) = search.lookup(key);
            assert_eq!(hop, reference.lookup(key), "{order:?}");
            assert!(probes.steps <= bound, "{order:?} took {probes:?}");
        }
        let mut config = config::<A>("rfib_rope");
        config.rope_order = order;
        Bench::with(&routes, &[config]).settle();
    }
}

fn each_refinement_of_the_order_saves_probes<A: Ip>() {
    let routes = internet::<A>();
    let keys = keys::per_prefix(&routes, 5000, &mut Rng::with_seed(0));
    let [basic, asymmetric, mutating] = ORDERS.map(|order| {
        let search = WholeTableRope::new(&routes, order).unwrap();
        mean(
            &keys
                .iter()
                .map(|&key| search.lookup(key).1)
                .collect::<Vec<_>>(),
            |it| it.steps,
        )
    });
    assert!(
        asymmetric < basic && mutating < basic,
        "{basic} {asymmetric} {mutating}"
    );
}

fn the_filter_leaves_one_probe_of_the_table<A: Ip>() {
    let routes = internet::<A>();
    let mut bench = Bench::with(&routes, &[config::<A>("rfib_cuckoo")]);
    bench.settle();
    let keys = keys::per_prefix(&routes, 5000, &mut Rng::with_seed(0));
    let table = &bench.router.tables()[0];
    let probes: Vec<_> = (bench.router.rib()).in_epoch(|epoch| {
        keys.iter()
            .map(|&key| table.probes(key, epoch).unwrap())
            .collect()
    });
    assert!(mean(&probes, |it| it.filter_probes) > 1.5);
    assert!(mean(&probes, |it| it.steps) < 1.01);

    let full = bench.stats()[0].lookup_bytes;
    routes
        .iter()
        .for_each(|route| bench.change((route.0, NO_ROUTE)));
    bench.settle();
    assert!(
        bench.stats()[0].lookup_bytes < 275_000 && full > 500_000,
        "the filter did not shrink"
    );
}

fn one_route_rebuilds_one_chunk<A: Ip>() {
    let routes = internet::<A>();
    let mut bench = Bench::new(&routes);
    bench.settle();
    let before = bench.stats();
    bench.change((prefix("42.1.2.3/128"), 7));
    bench.settle();
    for (before, after) in before.iter().zip(bench.stats()) {
        assert_eq!(after.rebuilds, before.rebuilds + 1);
    }
}
