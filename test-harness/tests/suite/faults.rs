//! The kinds of fault that other route lookup code has had, for every structure.

use crate::common::{Bench, Ip, address, config, configs, full_block, prefix};
use fastrand::Rng;
use rfib::{Address, BuildError, Hop, Host, InEpoch, NextHop, Prefix, Progress, Table, Tree};
use rfib_model::{ModelFib, advance, load_module};
use rfibctl::routes::{NO_ROUTE, Route, target};
use rfibctl::userspace::finish;
use rfibctl::{generate, keys};
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

both_families!(
    a_deleted_route_uncovers_its_parent,
    no_result_depends_on_the_order_of_insertion,
    the_default_route_comes_and_goes_beside_two_halves,
    the_longest_prefixes_share_a_path_at_both_ends_of_the_space,
    no_next_hop_index_is_cut_short,
    scattered_host_routes_are_all_found,
    a_block_full_of_host_routes_is_all_found,
    memory_returns_after_parents_go_before_children,
    a_new_instance_owes_nothing_to_the_old,
    with_a_non_contiguous_mask_the_tree_answers_for_all,
    fibs_come_and_go_in_any_number,
    a_flap_inside_an_aggregate_stays_in_its_chunk,
    a_small_fib_is_small,
);

fn host<A: Address>(number: u128) -> Prefix<A> {
    Prefix::new(A::truncate(number), A::BITS)
}

fn a_deleted_route_uncovers_its_parent<A: Ip>() {
    let mut bench = Bench::<A>::new(&[]);
    for (network, hop) in [
        ("10.0.0.0/22", 2),
        ("10.0.0.0/23", 3),
        ("10.0.0.0/24", 4),
        ("10.0.0.0/23", NO_ROUTE),
    ] {
        bench.step(network, hop);
    }
    assert_eq!(bench.reference.lookup(address("10.0.1.1")), 2);
}

fn no_result_depends_on_the_order_of_insertion<A: Ip>() {
    let routes = [("10.1.2.0/24", 2), ("10.0.0.0/8", 3), ("10.1.0.0/16", 4)];
    for order in [
        [0, 1, 2],
        [0, 2, 1],
        [1, 0, 2],
        [1, 2, 0],
        [2, 0, 1],
        [2, 1, 0],
    ] {
        let mut bench = Bench::<A>::new(&[]);
        order
            .into_iter()
            .for_each(|at| bench.step(routes[at].0, routes[at].1));
    }
}

fn the_default_route_comes_and_goes_beside_two_halves<A: Ip>() {
    let mut bench = Bench::<A>::new(&[]);
    for (half, hop) in [
        ("0.0.0.0/1", NO_ROUTE),
        ("0.0.0.0/1", 4),
        ("128.0.0.0/1", 5),
        ("0.0.0.0/1", NO_ROUTE),
    ] {
        bench.step(half, hop);
        [2, 3, NO_ROUTE]
            .into_iter()
            .for_each(|hop| bench.step("0.0.0.0/0", hop));
    }
}

fn the_longest_prefixes_share_a_path_at_both_ends_of_the_space<A: Ip>() {
    let mut bench = Bench::<A>::new(&[]);
    for adding in [true, false] {
        for length in A::BITS - 8..=A::BITS {
            for first in [A::ZERO, address("85.85.85.85"), !A::ZERO] {
                bench.change((
                    Prefix::new(first, length),
                    if adding { length.into() } else { NO_ROUTE },
                ));
            }
            bench.settle();
        }
    }
}

fn no_next_hop_index_is_cut_short<A: Ip>() {
    let route = |n: u32| {
        (
            Prefix::new(A::truncate(u128::from(n + (1 << 20)) << (A::BITS - 24)), 24),
            n + 2,
        )
    };
    let mut bench = Bench::<A>::new(&[]);
    let mut added = 0;
    for count in [
        252, 253, 254, 255, 256, 65_532, 65_533, 65_534, 65_535, 65_536, 200_000,
    ] {
        (added..count).for_each(|n| bench.change(route(n)));
        added = count;
        bench.router.rebuild();
        for table in bench.router.tables() {
            let (prefix, hop) = route(count - 1);
            assert_eq!(
                bench
                    .router
                    .rib()
                    .in_epoch(|epoch| table.lookup(prefix.last(), epoch)),
                target(hop)
            );
        }
    }
    bench.settle();
}

fn scattered_host_routes_are_all_found<A: Ip>() {
    let hosts = keys::uniform::<A>(100_000, &mut Rng::with_seed(1)).into_iter();
    Bench::<A>::new(
        &hosts
            .zip((2..9).cycle())
            .map(|(it, hop)| (host(it.widen()), hop))
            .collect::<Vec<_>>(),
    )
    .settle();
}

fn a_block_full_of_host_routes_is_all_found<A: Ip>() {
    Bench::new(&full_block::<A>()).settle();
}

fn memory_returns_after_parents_go_before_children<A: Ip>() {
    let mut bench = Bench::<A>::new(&[]);
    bench.settle();
    let empty = bench.stats();
    for round in 0..3 {
        let mut routes = full_block::<A>()[..3000].to_vec();
        routes.extend(
            keys::uniform(500, &mut Rng::with_seed(round))
                .into_iter()
                .map(|it| (Prefix::new(it, 24), 4)),
        );
        routes.extend((8..A::BITS).map(|length| (Prefix::new(address("10.1.0.0"), length), 5)));
        routes.iter().for_each(|&route| bench.change(route));
        bench.settle();
        routes.sort_by_key(|route| route.0.length());
        for part in routes.chunks(700) {
            part.iter()
                .for_each(|route| bench.change((route.0, NO_ROUTE)));
            bench.router.rebuild();
        }
        bench.settle();
        for (before, after) in empty.iter().zip(bench.stats()) {
            assert_eq!(after.lookup_bytes, before.lookup_bytes);
            assert!(after.bytes <= before.bytes + 2048, "{before:?} {after:?}");
        }
    }
}

fn a_new_instance_owes_nothing_to_the_old<A: Ip>() {
    let module = load_module();
    let mut fib = ModelFib::<A>::new(module, 0);
    for (config, hop) in configs::<A>().into_iter().flat_map(|it| [it, it]).zip(2..) {
        fib.change((prefix("10.1.2.0/24"), NO_ROUTE));
        fib.change((prefix("10.1.2.0/24"), hop));
        fib.select(config).unwrap();
        advance(module, 10);
        assert_eq!(
            (
                fib.lookup(address("10.1.2.3")),
                fib.stats().unwrap().dirty_chunks
            ),
            (target(hop), 0)
        );
    }
}

/// The lower half of the address space, cut into /25s with alternating next hops.
#[derive(Clone, Default)]
struct Endless(Arc<Mutex<Vec<BuildError>>>);

impl Tree<u32> for Endless {
    fn covering(&self, prefix: Prefix<u32>) -> Option<rfib::Route<u32>> {
        let target = NextHop(2 + (prefix.first() as usize >> 7) % 2);
        (prefix.length() >= 25 && prefix.first() < 1 << 31).then_some(rfib::Route {
            prefix: Prefix::new(prefix.first(), 25),
            hop: Hop { target },
        })
    }

    fn walk(
        &self,
        prefix: Prefix<u32>,
        visit: &mut dyn FnMut(rfib::Route<u32>) -> ControlFlow<()>,
    ) {
        let addresses = (prefix.first()..=prefix.last()).step_by(128);
        let _ = (addresses.map_while(|it| self.covering(Prefix::new(it, 25)))).try_for_each(visit);
    }
}

// SAFETY: it has one thread, and no changes.
unsafe impl Host<u32> for Endless {
    fn lookup(&self, address: u32) -> NextHop {
        (self.covering(Prefix::new(address, 32))).map_or(NextHop::NONE, |it| it.hop.target)
    }

    fn read(&self, reader: &mut dyn FnMut(&dyn Tree<u32>)) {
        reader(self);
    }

    fn wait_for_readers(&self) {}

    fn nanos(&self) -> u64 {
        0
    }

    fn report(&self, error: BuildError) {
        self.0.lock().unwrap().push(error);
    }
}

#[test]
fn beyond_a_formats_limit_the_tree_answers() {
    let host = Endless::default();
    let table = Table::new(config("rfib_d16r"), Box::new(host.clone())).unwrap();
    assert_eq!([finish(&table), finish(&table)], [Progress::Stalled; 2]);
    assert_eq!(*host.0.lock().unwrap(), [BuildError::FormatLimit]);
    // SAFETY: there is one thread.
    let epoch = unsafe { InEpoch::assume() };
    assert!((1..20_000).contains(&table.stats(&epoch).dirty_chunks));
    for key in keys::uniform(10_000, &mut Rng::with_seed(1)) {
        assert_eq!(table.lookup(key, &epoch), host.lookup(key));
    }
}

fn with_a_non_contiguous_mask_the_tree_answers_for_all<A: Ip>() {
    let mut bench = Bench::<A>::new(&[(prefix("10.0.0.0/8"), 2), (prefix("10.1.2.0/24"), 3)]);
    bench.settle();
    let set = |bench: &Bench<A>, has_any: bool| {
        let tables = bench.router.tables().iter();
        (bench.router.rib())
            .write(|_, lock| tables.for_each(|it| it.set_non_contiguous_masks(has_any, lock)));
    };
    set(&bench, true);
    for _ in 0..2 {
        assert!(!bench.router.rebuild());
        // Only the tree knows of this route, as it would of one with a non-contiguous mask.
        let hidden = prefix("99.1.0.0/16");
        let hop = Hop { target: target(9) };
        bench.router.rib().set_unannounced(hidden, Some(hop));
        bench.reference.set((hidden, 9));
        for table in bench.router.tables() {
            let answer = bench
                .router
                .rib()
                .in_epoch(|epoch| table.lookup(hidden.first(), epoch));
            assert_eq!(answer, target(9));
            assert!(table.worker().unwrap().stats().dirty_chunks >= 1 << 16);
            table.worker().unwrap().retry();
        }
        bench.check();
    }
    assert_eq!(
        bench.router.rib().errors(),
        vec![BuildError::NonContiguousMask; bench.router.tables().len()]
    );
    set(&bench, false);
    bench.settle();
}

fn fibs_come_and_go_in_any_number<A: Ip>() {
    let module = load_module();
    let mut jails: Vec<Vec<ModelFib<A>>> = Vec::new();
    for (vnet, config) in (0..8).zip(configs::<A>().into_iter().cycle()) {
        jails.push(Vec::new());
        for (jail, fibs) in jails
            .iter_mut()
            .enumerate()
            .filter(|it| it.0 == 0 || it.0 == vnet)
        {
            let mut fib = ModelFib::new(module, jail);
            fib.change((prefix("10.1.2.0/24"), 2 + fibs.len() as u32));
            fib.select(config).unwrap();
            fibs.push(fib);
        }
        if vnet % 2 == 1 {
            let mut fib = jails[vnet].remove(0);
            fib.begin_vnet_teardown();
            fib.finish_vnet_teardown();
        }
        advance(module, 10);
        for (fib, hop) in jails.iter().flat_map(|fibs| fibs.iter().zip(2..)) {
            assert_eq!(
                (
                    fib.lookup(address("10.1.2.3")),
                    fib.stats().unwrap().dirty_chunks
                ),
                (target(hop), 0)
            );
        }
    }
}

fn a_flap_inside_an_aggregate_stays_in_its_chunk<A: Ip>() {
    let routes: Vec<Route<A>> = (0..4096)
        .map(|n| (prefix(&format!("10.{}.{}.0/24", n / 128, n % 128)), 2))
        .collect();
    let mut bench = Bench::new(&routes);
    bench
        .router
        .tables()
        .iter()
        .for_each(|table| table.worker().unwrap().set_aggregation(Some(true)));
    bench.settle();
    let before = bench.stats();
    [3, 2]
        .into_iter()
        .for_each(|hop| bench.step("10.7.7.0/24", hop));
    for (before, after) in before.iter().zip(bench.stats()) {
        assert!(
            after.rebuilds == before.rebuilds + 2 && after.routes_read <= before.routes_read + 256
        );
    }
}

fn a_small_fib_is_small<A: Ip>() {
    let bench = Bench::with(
        A::of(&generate::table(10, 10, 1, &mut Default::default())),
        &configs()[..1],
    );
    bench.settle();
    assert!(bench.stats()[0].bytes < 512 << 10);
}
