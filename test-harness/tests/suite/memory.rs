//! Running short of memory, by accident or by the operator's cap.

use crate::common::allocator::{failing, held, taken};
use crate::common::{Bench, Ip, address, config, configs, prefix};
use rfib::{BuildError, Config, Hop, NextHop, Prefix, Tree};
use rfib_kmod::{Refusal, Tenant};
use rfib_model::{ModelFib, advance, load_module};
use rfibctl::reference::Reference;
use rfibctl::routes::{NO_ROUTE, Route, target};
use rfibctl::{generate, keys};

both_families!(
    every_allocation_may_fail,
    every_allocation_for_a_burst_of_changes_may_fail,
    a_lowered_total_takes_no_built_chunk,
    a_few_changes_allocate_nothing,
    a_route_counts_while_every_rebuild_fails,
    the_reported_bytes_are_the_bytes_held,
    the_cap_leaves_chunks_to_the_tree,
    jails_share_half_of_the_total,
    the_total_stops_growth_until_it_is_raised,
    twice_as_much_as_it_holds_is_left_spare,
);

const ALL: std::ops::Range<usize> = 0..usize::MAX;

/// Enough to make a table grow in next hops, nodes, directories and filter.
fn crowd<A: Ip>() -> Vec<Route<A>> {
    let count = if A::VERSION == 4 { 1100 } else { 300 };
    (0..count)
        .map(|n| {
            (
                Prefix::new(
                    A::truncate(address::<A>("10.1.0.0").widen() | n << (A::BITS - 27)),
                    27,
                ),
                2 + n as u32 % 20,
            )
        })
        .collect()
}

#[track_caller]
fn check<A: Ip>(fib: &ModelFib<A>, routes: &[Route<A>]) {
    (fib.table()).inspect(|table| table.worker().unwrap().check_invariants());
    let reference = Reference::new(routes);
    for key in keys::boundaries(routes.iter().copied())
        .into_iter()
        .step_by(7)
    {
        assert_eq!(fib.lookup(key), target(reference.lookup(key)));
    }
}

/// Attaches, builds, and shrinks again, with some allocations failing in one of
/// those phases. Returns how many that phase asked for.
fn live_through<A: Ip>(config: Config<A>, phase: usize, failures: std::ops::Range<usize>) -> usize {
    let module = load_module();
    // The model's epoch keeps what it allocates for its first reader.
    ModelFib::<A>::new(module, 0).lookup(A::ZERO);
    let before = held();
    let mut asked = 0;
    let mut run = |number: usize, work: &mut dyn FnMut()| match number == phase {
        true => asked = failing(failures.clone(), work).1,
        false => work(),
    };
    {
        let (mut fib, mut routes) = (ModelFib::<A>::new(module, 0), crowd());
        routes.iter().for_each(|&route| fib.change(route));
        run(0, &mut || _ = fib.select(config));
        check(&fib, &routes);
        if fib.table().is_none() {
            fib.select(config).unwrap();
        }
        for number in [1, 2] {
            run(number, &mut || advance(module, 10));
            check(&fib, &routes);
            if number == phase && failures.start < 3 {
                assert!(fib.stats().unwrap().failed_allocations > 0);
            }
            advance(module, 100);
            assert_eq!(
                fib.stats().unwrap().dirty_chunks,
                0,
                "phase {phase}, {failures:?}"
            );
            check(&fib, &routes);
            for route in &mut routes[20..] {
                route.1 = NO_ROUTE;
                fib.change(*route);
            }
        }
    }
    advance(module, 0);
    assert!(!module.is_in_use() && module.total_bytes() == 0);
    module.shut_down();
    assert_eq!(held(), before, "phase {phase}, {failures:?}");
    asked
}

fn every_allocation_may_fail<A: Ip>() {
    for config in configs::<A>() {
        for phase in 0..3 {
            let count = live_through(config, phase, usize::MAX..usize::MAX);
            assert!(count > 3);
            for number in 0..count {
                // It fails alone, or so do all after it.
                let end = if number % 2 == 0 {
                    number + 1
                } else {
                    usize::MAX
                };
                live_through(config, phase, number..end);
            }
        }
    }
}

fn every_allocation_for_a_burst_of_changes_may_fail<A: Ip>() {
    let mut routes = crowd::<A>();
    let burst: Vec<_> = (routes.iter().enumerate())
        .map(|(at, it)| {
            (
                it.0,
                if at % 3 == 0 {
                    NO_ROUTE
                } else {
                    30 + at as u32
                },
            )
        })
        .collect();
    routes.push((prefix("10.0.0.0/8"), 2));
    let live_through = |failures: std::ops::Range<usize>| {
        let mut bench = Bench::with(&routes, &configs()[..1]);
        bench.settle();
        let table = &bench.router.tables()[0];
        let asked = bench.router.rib().write(|tree, lock| {
            // The tree's own allocations are not to fail, so only the table's are numbered.
            let mut asked = 0;
            for &(prefix, number) in &burst {
                let hop = (number != NO_ROUTE).then(|| Hop {
                    target: target(number),
                });
                tree.set(prefix, hop);
                let left = failures.start.saturating_sub(asked)..failures.end.saturating_sub(asked);
                asked += failing(left, || {
                    table.tree_changed(tree, prefix, target(number), lock)
                })
                .1;
            }
            asked
        });
        burst.iter().for_each(|&change| bench.reference.set(change));
        bench.check();
        assert_eq!(bench.stats()[0].unnoted_changes > 0, failures.start < asked);
        // So many next hops make it number them anew, which may fail at any point too.
        let (_, for_rebuild) = failing(failures, || bench.router.rebuild());
        bench.check();
        bench.router.tables()[0].worker().unwrap().retry();
        bench.settle();
        asked.max(for_rebuild)
    };
    let count = live_through(usize::MAX..usize::MAX);
    assert!(count > 20);
    for number in 0..count {
        live_through(number..number + 1);
        live_through(number..usize::MAX);
    }
}

fn a_lowered_total_takes_no_built_chunk<A: Ip>() {
    let table = generate::table(40_000, 40_000, 1, &mut Default::default());
    let module = load_module();
    let mut fib = ModelFib::<A>::new(module, 0);
    (A::of(&table).iter()).for_each(|it| fib.change((it.0, 2 + it.1 % 7)));
    fib.select(config("rfib_spider")).unwrap();
    advance(module, 100);
    module.settings().set_max_total_bytes(2 << 20).unwrap();
    let (before, own) = (fib.stats().unwrap(), |n: u32| {
        prefix(&format!("10.0.{}.0/24", n % 20))
    });
    // More next hops than one byte can number, and then so many that most numbers are idle.
    for number in 0..3000 {
        fib.change((own(number), 100 + number));
        advance(module, 10);
        assert_eq!(fib.lookup(own(number).first()), target(100 + number));
    }
    let after = fib.stats().unwrap();
    assert!(after.dirty_chunks <= 1 && after.tree_lookups == before.tree_lookups);
}

fn a_few_changes_allocate_nothing<A: Ip>() {
    let bench = Bench::<A>::new(&crowd());
    bench.settle();
    let changed = ["0.0.0.0/0", "0.0.0.0/1", "10.1.0.0/17", "10.1.2.3/128"].map(prefix::<A>);
    let allocations = bench.router.rib().write(|tree, lock| {
        let hop = |prefix| tree.covering(prefix).filter(|it| it.prefix == prefix);
        let announce = || {
            for (table, prefix) in
                (bench.router.tables().iter()).flat_map(|table| changed.map(|it| (table, it)))
            {
                let next_hop = hop(prefix).map_or(NextHop::NONE, |it| it.hop.target);
                table.tree_changed(&*tree, prefix, next_hop, lock);
            }
        };
        failing(ALL, announce).1
    });
    assert_eq!(allocations, 0);
    bench.settle();
}

fn a_route_counts_while_every_rebuild_fails<A: Ip>() {
    for config in configs::<A>() {
        let module = load_module();
        let mut fib = ModelFib::<A>::new(module, 0);
        fib.change((prefix("10.0.0.0/8"), 2));
        fib.select(config).unwrap();
        failing(ALL, || advance(module, 60_000));
        fib.change((prefix("10.1.2.3/128"), 3));
        failing(ALL, || advance(module, 60_000));
        assert_eq!(fib.lookup(address("10.1.2.3")), target(3));
        // The retries back off: two minutes have about 25 of them.
        assert!((10..40).contains(&fib.stats().unwrap().failed_allocations));
        assert_eq!(fib.rib().head().errors(), [BuildError::OutOfMemory]);
        advance(module, 6400);
        assert_eq!(fib.stats().unwrap().dirty_chunks, 0);
    }
}

fn the_reported_bytes_are_the_bytes_held<A: Ip>() {
    for config in configs::<A>() {
        let mut bench = Bench::<A>::with(&crowd(), &[]);
        let before = held();
        bench.router.attach(config).unwrap();
        bench.router.rebuild();
        let really = (held() - before) as u64;
        // The router's own list, and the box around the host, are not the table's.
        assert!(
            really.abs_diff(bench.stats()[0].bytes) < 64,
            "{really} {:?}",
            bench.stats()
        );
    }
}

fn the_cap_leaves_chunks_to_the_tree<A: Ip>() {
    const CAP: u64 = 2 << 20;

    let routes = A::of(&generate::table(
        150_000,
        80_000,
        1,
        &mut Default::default(),
    ))
    .to_vec();
    let module = load_module();
    let mut fib = ModelFib::<A>::new(module, 0);
    routes.iter().for_each(|&route| fib.change(route));
    fib.select(config("rfib_rope")).unwrap();
    advance(module, 10);
    assert!(fib.stats().unwrap().bytes > CAP);
    assert!(module.set_max_bytes(CAP as i64 - 1).is_err() && module.set_max_bytes(-1).is_err());

    module.set_max_bytes(CAP as i64).unwrap();
    for &route in routes.iter().step_by(20_000) {
        fib.change(route);
        advance(module, 500);
        let stats = fib.stats().unwrap();
        assert!(
            (CAP / 2..=CAP).contains(&stats.bytes) && stats.dirty_chunks > 0,
            "{stats:?}"
        );
    }
    check(&fib, &routes);
    assert_eq!(fib.rib().head().errors(), [BuildError::MemoryCap]);

    module.set_max_bytes(0).unwrap();
    advance(module, 10);
    assert_eq!(fib.stats().unwrap().dirty_chunks, 0);
}

fn jails_share_half_of_the_total<A: Ip>() {
    const CAP: usize = 16 << 20;

    let module = load_module();
    module.settings().set_max_total_bytes(CAP as i64).unwrap();
    module.settings().set_auto_select(1).unwrap();
    let mut fibs = Vec::new();
    for (vnet, tenant, share) in [(1, Tenant::Jail, CAP / 2), (0, Tenant::Host, CAP)] {
        assert_eq!(module.bid(5000, tenant), 255);
        let refusal = (0..100).find_map(|_| {
            fibs.push(ModelFib::<A>::new(module, vnet));
            fibs.last_mut().unwrap().select(configs()[0]).err()
        });
        advance(module, 10);
        assert_eq!(
            (refusal, module.bid(5000, tenant)),
            (Some(Refusal::NoRoom(BuildError::GrowthLimit)), 0)
        );
        assert!((share - (2 << 20)..=share).contains(&module.total_bytes()));
    }
    fibs.clear();
    advance(module, 0);
    assert_eq!(module.total_bytes(), 0);
}

fn the_total_stops_growth_until_it_is_raised<A: Ip>() {
    let tables = generate::table(150_000, 80_000, 1, &mut Default::default());
    let module = load_module();
    module.settings().set_max_total_bytes(2 << 20).unwrap();
    let mut fib = ModelFib::<A>::new(module, 0);
    A::of(&tables).iter().for_each(|&route| fib.change(route));
    fib.select(config("rfib_rope")).unwrap();
    advance(module, 1000);
    assert!(module.total_bytes() <= 2 << 20 && fib.stats().unwrap().dirty_chunks > 0);
    assert_eq!(fib.rib().head().errors(), [BuildError::GrowthLimit]);
    check(&fib, A::of(&tables));

    module.settings().set_max_total_bytes(0).unwrap();
    advance(module, 6400);
    let stats = fib.stats().unwrap();
    assert_eq!(
        (stats.dirty_chunks, stats.bytes),
        (0, module.total_bytes() as u64)
    );
}

fn twice_as_much_as_it_holds_is_left_spare<A: Ip>() {
    let tables = generate::table(150_000, 80_000, 1, &mut Default::default());
    let (module, routes) = (load_module(), A::of(&tables));
    let [mut fib, other] = [0, 0].map(|vnet| ModelFib::<A>::new(module, vnet));
    routes.iter().for_each(|&route| fib.change(route));
    fib.select(configs()[0]).unwrap();
    advance(module, 1000);
    let machine = 3 * module.total_bytes() + (3 << 20);
    (module.kernel()).set_spare_bytes(move || machine.saturating_sub(module.total_bytes()));

    routes.iter().for_each(|it| fib.change((it.0, NO_ROUTE)));
    assert!((machine / 3 - (1 << 16)..=machine / 3).contains(&module.total_bytes()));
    assert_eq!(fib.rib().head().errors(), [BuildError::LowMemory]);
    assert!(fib.stats().unwrap().failed_allocations > 0);
    assert!(routes.iter().all(|it| fib.lookup(it.0.first()).0 == 0));
    let refusal = Err(Refusal::NoRoom(BuildError::LowMemory));
    assert_eq!(other.start_shadow(configs()[0]), refusal);

    // It needs no more memory to give back what it has.
    advance(module, 7000);
    assert_eq!(fib.stats().unwrap().error, None);
    assert!(module.total_bytes() < 1 << 20);
}

/// A build's time goes with the bytes that it moves. Spider takes three rows for each such route.
#[test]
fn a_build_of_scattered_host_routes_allocates_in_proportion_to_its_result() {
    for count in [2_000, 32_000] {
        let scattered =
            |n: u128| 1 << 125 | n.wrapping_mul(0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835) >> 3;
        let routes: Vec<Route<u128>> = (1..=count)
            .map(|n| (Prefix::new(scattered(n), 128), 2))
            .collect();
        let mut bench = Bench::with(&routes, &[]);
        let before = taken();
        bench.router.attach(config("rfib_spider")).unwrap();
        bench.router.rebuild();
        let (taken, stats) = (taken() - before, bench.stats()[0]);
        assert!(taken < 5 * stats.bytes as usize, "{taken} {stats:?}");
    }
}
