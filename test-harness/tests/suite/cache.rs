//! `rfib_direct`'s cache answers what is asked often, and never what a change has outdated.

use crate::common::{Ip, address, config, prefix};
use rfib::{Audit, Cache, Hop, NextHop, Prefix};
use rfibctl::routes::{NO_ROUTE, Route, target};
use rfibctl::userspace::{Router, finish, lookup_like_kernel};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering::SeqCst};

both_families!(
    every_kind_of_change_takes_effect_at_once,
    long_prefixes_are_cached_by_the_address,
    what_a_stand_in_or_the_tree_says_is_not_kept,
    it_rests_on_scattered_traffic_and_returns_for_hot,
    a_train_of_packets_misses_twice_at_most,
    the_audit_checks_the_cache_and_the_structure_behind_it,
    threads_that_share_a_cache_get_each_fibs_newest_answer,
);

fn own_cache() -> &'static Cache {
    let cache = Cache::leak();
    cache.use_on_this_thread();
    cache.wake();
    cache
}

fn built<A: Ip>(routes: &[Route<A>]) -> Router<A> {
    let mut router = Router::new(routes);
    router.attach(config("rfib_direct")).unwrap();
    assert!(router.rebuild());
    router
}

fn look_up<A: Ip>(router: &Router<A>, address: A) -> NextHop {
    let table = router.tables().last().unwrap();
    (router.rib()).in_epoch(|epoch| lookup_like_kernel(table, address, epoch))
}

/// The answer, once it comes from the cache.
#[track_caller]
fn cached<A: Ip>(router: &Router<A>, address: A) -> NextHop {
    (0..4).for_each(|_| _ = look_up(router, address));
    let (hits, answer) = (Cache::own().hits(), look_up(router, address));
    assert_eq!(Cache::own().hits(), hits + 1);
    answer
}

/// An address in the /24 or /48 of that number.
fn in_cell<A: Ip>(number: u32) -> A {
    let shift = if A::BITS == 32 { 8 } else { 80 };
    address::<A>("32.0.0.0") | A::truncate(u128::from(number) << shift | 1)
}

fn every_kind_of_change_takes_effect_at_once<A: Ip>() {
    own_cache();
    let (router, key) = (built::<A>(&[]), address("10.1.2.3"));
    let mut expected = NO_ROUTE;
    for (network, hop, answer) in [
        ("0.0.0.0/0", 2, 2),
        ("0.0.0.0/0", 3, 3),
        ("0.0.0.0/1", 4, 4),
        ("10.1.2.0/24", 5, 5),
        ("10.1.2.3/32", 6, 6),
        ("10.1.2.3/32", 7, 7),
        ("10.1.2.3/32", NO_ROUTE, 5),
        ("10.1.2.0/24", NO_ROUTE, 4),
        ("0.0.0.0/1", NO_ROUTE, 3),
        ("0.0.0.0/0", NO_ROUTE, NO_ROUTE),
    ] {
        assert_eq!(cached(&router, key), target(expected));
        router.change((prefix(network), hop));
        expected = answer;
        (0..5).for_each(|_| assert_eq!(look_up(&router, key), target(expected), "{network}"));
        router.rebuild();
    }
    // These hand the table to the tree, which then changes unannounced.
    let leaves: [fn(&Router<A>); 3] = [
        |it| it.tables()[0].worker().unwrap().invalidate(),
        |it| it.tables()[0].worker().unwrap().set_quarantine(true),
        |it| (it.rib()).write(|_, lock| it.tables()[0].set_non_contiguous_masks(true, lock)),
    ];
    for leave in leaves {
        let router = built::<A>(&[(prefix("10.0.0.0/8"), 2)]);
        assert_eq!(cached(&router, key), target(2));
        leave(&router);
        (0..5).for_each(|_| assert_eq!(look_up(&router, key), target(2)));
        router.rib().set_unannounced(prefix("10.0.0.0/8"), None);
        assert_eq!(look_up(&router, key), NextHop::NONE);
    }
}

fn long_prefixes_are_cached_by_the_address<A: Ip>() {
    own_cache();
    let host = |number: u32| A::truncate(in_cell::<A>(7).widen() + u128::from(number));
    let routes: Vec<_> = (0..200)
        .step_by(2)
        .map(|it| (Prefix::new(host(it), A::BITS), 2 + it))
        .collect();
    let router = built(&routes);
    for number in (0..200).chain(0..200) {
        let hop = if number % 2 == 0 {
            2 + number
        } else {
            NO_ROUTE
        };
        assert_eq!(cached(&router, host(number)), target(hop));
    }
}

/// A stand-in hears of a change after the table in front of it has begun a new generation.
fn what_a_stand_in_or_the_tree_says_is_not_kept<A: Ip>() {
    let (cache, key) = (own_cache(), address("10.1.2.3"));
    let mut router = built::<A>(&[(prefix("10.0.0.0/8"), 2)]);
    router.attach(config("rfib_direct")).unwrap();
    for stand_in in [Some(&*router.tables()[0]), None] {
        // SAFETY: both tables are the router's, and go together.
        unsafe { router.tables()[1].set_stand_in(stand_in) };
        (0..9).for_each(|_| assert_eq!(look_up(&router, key), target(2)));
    }
    assert_eq!(cache.hits(), 0);
}

fn it_rests_on_scattered_traffic_and_returns_for_hot<A: Ip>() {
    let (cache, router) = (own_cache(), built::<A>(&[(prefix("32.0.0.0/3"), 2)]));
    let hit_percent = |lookups: u32, cells: u32| {
        let (before, table) = (cache.hits(), &router.tables()[0]);
        router.rib().in_epoch(|epoch| {
            let key = |number: u32| in_cell(number % cells);
            assert!((0..lookups).all(|it| lookup_like_kernel(table, key(it), epoch) == target(2)));
        });
        100 * (cache.hits() - before) / u64::from(lookups)
    };
    assert!(hit_percent(1_000_000, 5000) >= 95);
    assert!(hit_percent(200_000, 200_000) <= 3);
    assert_eq!(hit_percent(3_000_000, 5000), 0);
    hit_percent(1_500_000, 5000);
    assert!(hit_percent(100_000, 5000) >= 99);
}

fn a_train_of_packets_misses_twice_at_most<A: Ip>() {
    let (cache, router) = (own_cache(), built::<A>(&[]));
    (0..1000).for_each(|it| _ = look_up(&router, in_cell(it / 10)));
    assert!(cache.misses() <= 200 && cache.hits() + cache.misses() == 1000);
}

fn the_audit_checks_the_cache_and_the_structure_behind_it<A: Ip>() {
    let (cache, network) = (own_cache(), prefix::<A>("10.1.2.0/24"));
    let (router, key) = (built(&[(network, 123_456)]), network.first());
    let table = &router.tables()[0];
    let finds_it = || {
        let lookups = cache.hits() + cache.misses();
        let outcome = table.worker().unwrap().audit(&mut { usize::MAX });
        assert_eq!(cache.hits() + cache.misses(), lookups);
        let _ = finish(table);
        matches!(outcome, Audit::Mismatch { address, .. } if address == key)
    };
    let overwrite = |old: u32, new: u32| {
        let words = std::ptr::from_ref(cache).cast::<AtomicUsize>();
        // SAFETY: a cache has only atomics and zeroed padding, and nothing else uses this one.
        let words = unsafe { std::slice::from_raw_parts(words, size_of::<Cache>() / 8) };
        (words.iter())
            .for_each(|it| _ = it.compare_exchange(target(old).0, target(new).0, SeqCst, SeqCst));
        assert_eq!(table.cached_answer(key, cache), Some(target(new)));
    };
    assert!(cached(&router, key) == target(123_456) && !finds_it());

    overwrite(123_456, 7);
    assert!(finds_it() && cached(&router, key) == target(123_456));

    // The cache agrees with the tree, and would hide that the structure does not.
    (router.rib()).set_unannounced(network, Some(Hop { target: target(8) }));
    overwrite(123_456, 8);
    assert!(finds_it() && cached(&router, key) == target(8));
}

/// More threads than processors, so that they preempt each other. One FIB's next hops are even
/// and the other's odd, and each change raises one.
fn threads_that_share_a_cache_get_each_fibs_newest_answer<A: Ip>() {
    const CELLS: u32 = 20_000;
    let (cache, wide) = (Cache::leak(), prefix::<A>("32.0.0.0/3"));
    let fibs = [2, 3].map(|hop| (built(&[(wide, hop)]), AtomicU32::new(hop)));
    let is_over = AtomicBool::new(false);
    let read = |seed: u64| {
        cache.use_on_this_thread();
        let (mut rng, mut seen) = (fastrand::Rng::with_seed(seed), [0; 2]);
        while !is_over.load(SeqCst) {
            cache.wake();
            for ((router, floor), seen) in fibs.iter().zip(&mut seen) {
                router.rib().in_epoch(|epoch| {
                    for _ in 0..100 {
                        let (floor, cells) = (floor.load(SeqCst), [9, CELLS][rng.usize(..2)]);
                        let answer = lookup_like_kernel(
                            &router.tables()[0],
                            in_cell(rng.u32(..cells)),
                            epoch,
                        );
                        let hop = (floor..)
                            .step_by(2)
                            .take(500)
                            .find(|&it| target(it) == answer);
                        assert!(
                            hop >= Some(*seen),
                            "{answer:?} after {seen}, from {floor} on"
                        );
                        *seen = hop.unwrap();
                    }
                });
            }
        }
    };
    std::thread::scope(|scope| {
        (0..4).for_each(|seed| _ = scope.spawn(move || read(seed)));
        for (router, floor) in fibs.iter().cycle().take(100) {
            let hop = floor.load(SeqCst) + 2;
            router.change((wide, hop));
            floor.store(hop, SeqCst);
            router.rebuild();
            std::thread::sleep(std::time::Duration::from_millis(2));
        }
        is_over.store(true, SeqCst);
    });
    assert!(cache.hits() > 0);
}
