//! The module's logic, driven through the model of fib_algo.

use crate::common::{Changes, Ip, address, configs, prefix};
use rfib::{NextHop, Prefix};
use rfib_kmod::{Job, Kernel, Lock, Module, OutOfRange, Refusal, Tenant};
use rfib_model::{ModelFib, ModelKernel, advance, load_module};
use rfibctl::keys;
use rfibctl::reference::Reference;
use rfibctl::routes::{NO_ROUTE, target};

both_families!(
    attaching_builds_nothing_and_answers_right,
    a_change_counts_at_once_and_is_built_after_the_delay,
    a_stream_of_changes_cannot_put_the_timer_off,
    the_default_route_dirties_nothing,
    a_growing_number_of_next_hops_keeps_the_instance,
    reused_indices_lead_to_the_new_next_hop,
    reading_counters_waits_for_no_worker,
    a_build_keeps_offering_to_sleep,
    a_dying_vnet_is_left_alone,
    the_module_is_busy_until_the_last_instance_has_gone,
    no_instance_comes_during_an_unload_but_one_can_after_its_refusal,
    a_late_caller_gets_the_trees_answer_and_keeps_the_module,
    a_change_visits_no_idle_fib_and_overtakes_first_builds,
);

/// Runs a test for each structure, on a built FIB with 10.0.0.0/8.
fn each_structure<A: Ip>(test: impl Fn(&'static Module<ModelKernel>, ModelFib<A>)) {
    for config in configs::<A>() {
        let module = load_module();
        let mut fib = ModelFib::new(module, 0);
        fib.change((prefix("10.0.0.0/8"), 2));
        fib.select(config).unwrap();
        advance(module, 10);
        assert_eq!(dirty(&fib), 0);
        test(module, fib);
    }
}

fn dirty<A: Ip>(fib: &ModelFib<A>) -> u64 {
    fib.stats().unwrap().dirty_chunks
}

fn attaching_builds_nothing_and_answers_right<A: Ip>() {
    for config in configs::<A>() {
        let module = load_module();
        let mut fib = ModelFib::new(module, 0);
        let mut routes: Vec<_> = (0..508)
            .map(|n| {
                (
                    prefix::<A>(&format!("10.{}.{}.0/24", n / 256, n % 256)),
                    n + 2,
                )
            })
            .collect();
        routes.push((Prefix::ALL, 2));
        routes.iter().for_each(|&route| fib.change(route));
        fib.select(config).unwrap();
        assert_eq!((fib.walks(), fib.rib().subscriber_count()), (1, 1));
        assert_eq!(fib.stats().unwrap().rebuilds, 0);
        let reference = Reference::new(&routes);
        for wait in [0, 10] {
            advance(module, wait);
            assert_eq!(dirty(&fib) == 0, wait == 10);
            for key in keys::boundaries(routes.iter().copied()) {
                assert_eq!(fib.lookup(key), target(reference.lookup(key)));
            }
        }
    }
}

fn a_change_counts_at_once_and_is_built_after_the_delay<A: Ip>() {
    each_structure::<A>(|module, mut fib| {
        let before = fib.stats().unwrap();
        for (network, hop) in [("10.1.2.0/24", 3), ("10.1.3.0/24", 4), ("10.1.2.0/24", 5)] {
            fib.change((prefix(network), hop));
            assert_eq!(fib.lookup(prefix(network).last()), target(hop));
        }
        advance(module, 9);
        assert_eq!(dirty(&fib), 1);
        advance(module, 1);
        let after = fib.stats().unwrap();
        assert_eq!(
            (after.dirty_chunks, after.changes, after.rebuilds),
            (0, 3, before.rebuilds + 1)
        );
        assert_eq!(fib.lookup(address("10.1.2.1")), target(5));

        module.set_delay_ms(60_000).unwrap();
        fib.change((prefix("10.1.2.0/24"), NO_ROUTE));
        advance(module, 1000);
        assert_eq!(dirty(&fib), 1);
        module.set_delay_ms(0).unwrap();
        advance(module, 0);
        assert_eq!(dirty(&fib), 0);
    });
}

fn a_stream_of_changes_cannot_put_the_timer_off<A: Ip>() {
    each_structure::<A>(|module, mut fib| {
        for second_octet in 0..100 {
            fib.change((prefix(&format!("10.{second_octet}.0.0/24")), 3));
            advance(module, 1);
            assert!(dirty(&fib) < 10);
        }
    });
}

fn the_default_route_dirties_nothing<A: Ip>() {
    each_structure::<A>(|_, mut fib| {
        for hop in [3, 4, NO_ROUTE, 5] {
            fib.change((Prefix::ALL, hop));
            assert_eq!(dirty(&fib), 0);
            assert_eq!(fib.lookup(address("8.8.8.8")), target(hop));
            assert_eq!(fib.lookup(address("10.8.8.8")), target(2));
        }
    });
}

fn a_growing_number_of_next_hops_keeps_the_instance<A: Ip>() {
    each_structure::<A>(|module, mut fib| {
        let mut reference = Reference::new(&[(prefix("10.0.0.0/8"), 2)]);
        let changes: Vec<_> = Changes::<A>::new(5, 200).take(300).collect();
        for &change in &changes {
            fib.change(change);
            reference.set(change);
            advance(module, 3);
            let key = change.0.first();
            assert_eq!(fib.lookup(key), target(reference.lookup(key)));
        }
        advance(module, 10);
        assert_eq!((dirty(&fib), fib.walks()), (0, 1));
        assert_eq!(fib.stats().unwrap().changes, 300);
        for key in keys::boundaries(changes.iter().copied()) {
            assert_eq!(fib.lookup(key), target(reference.lookup(key)));
        }
    });
}

fn reused_indices_lead_to_the_new_next_hop<A: Ip>() {
    each_structure::<A>(|module, mut fib| {
        for hop in 3..40 {
            let network = prefix(&format!("10.{hop}.1.0/24"));
            fib.change((network, hop));
            advance(module, 10);
            assert_eq!(fib.lookup(network.first()), target(hop));
            fib.change((network, NO_ROUTE));
        }
        assert_eq!(module.kernel().next_hop_count(), 2);
    });
}

fn reading_counters_waits_for_no_worker<A: Ip>() {
    each_structure::<A>(|module, mut fib| {
        fib.change((prefix("10.1.2.0/24"), 3));
        let _worker = fib.table().unwrap().worker().unwrap();
        module.kernel().exclusively(Lock::Worker, || {
            assert_eq!(
                (fib.figure("dirty_chunks"), fib.figure("total_changes")),
                (1, 1)
            );
        });
        drop(_worker);
        advance(module, 10);
        assert_eq!(dirty(&fib), 0);
    });
}

fn a_build_keeps_offering_to_sleep<A: Ip>() {
    each_structure::<A>(|module, mut fib| {
        let before = module.kernel().throttles();
        for octet in 0..200 {
            fib.change((prefix(&format!("10.{octet}.1.0/24")), 3));
        }
        advance(module, 10);
        assert!(module.kernel().throttles() >= before + 200);
    });
}

fn a_dying_vnet_is_left_alone<A: Ip>() {
    each_structure::<A>(|module, mut neighbour| {
        let mut fib = ModelFib::<A>::new(module, 1);
        fib.change((Prefix::ALL, 3));
        fib.select(configs()[0]).unwrap();
        advance(module, 10);
        fib.change((prefix("10.1.0.0/24"), 4));
        neighbour.change((prefix("10.1.0.0/24"), 4));

        fib.begin_vnet_teardown();
        assert_eq!(fib.lookup(address("8.8.8.8")), NextHop::NONE);
        assert_eq!(fib.select(configs()[0]), Err(Refusal::Dying));
        assert_eq!(fib.rib().subscriber_count(), 0);
        fib.finish_vnet_teardown();
        advance(module, 1000);
        assert_eq!(dirty(&neighbour), 0);
    });
}

fn the_module_is_busy_until_the_last_instance_has_gone<A: Ip>() {
    each_structure::<A>(|module, mut fib| {
        fib.change((prefix("10.1.0.0/24"), 4));
        assert!(module.is_in_use());
        fib.select_stock();
        assert_eq!(fib.stats(), None);
        assert!(!module.is_in_use());
        assert_eq!(fib.rib().subscriber_count(), 0);
    });
}

fn no_instance_comes_during_an_unload_but_one_can_after_its_refusal<A: Ip>() {
    let module = load_module();
    let mut fib = ModelFib::<A>::new(module, 0);
    for goes in [false, true] {
        let unregister = || {
            assert_eq!(fib.select(configs()[0]), Err(Refusal::Dying));
            goes
        };
        assert_eq!(module.unload(unregister), goes);
        if !goes {
            fib.select(configs()[0]).unwrap();
            (2..4).for_each(|hop| fib.change((prefix("10.0.0.0/8"), hop)));
            fib.select_stock();
        }
    }
    assert_eq!((fib.rib().subscriber_count(), module.total_bytes()), (0, 0));
    assert!(!module.references_next_hops());
}

fn a_late_caller_gets_the_trees_answer_and_keeps_the_module<A: Ip>() {
    each_structure::<A>(|module, mut fib| {
        fib.change((Prefix::ALL, 3));
        advance(module, 100);
        let caller = fib.stop_a_caller();
        fib.select_stock();
        advance(module, 5000);
        fib.change((prefix("10.0.0.0/8"), 4));
        fib.change((Prefix::ALL, 5));
        assert_eq!(fib.rib().subscriber_count(), 0);
        assert!(!module.unload(|| true));
        let keys = ["10.1.2.3", "8.8.8.8"].map(address);
        assert_eq!(caller.run_on(keys), [4, 5].map(target));
        advance(module, 1000);
        assert_eq!(module.total_bytes(), 0);
        assert!(module.unload(|| true));
    });
}

fn a_change_visits_no_idle_fib_and_overtakes_first_builds<A: Ip>() {
    let module = load_module();
    let chosen = |count| -> Vec<ModelFib<A>> {
        let mut fibs: Vec<_> = (0..count).map(|_| ModelFib::new(module, 0)).collect();
        (fibs.iter_mut()).for_each(|it| it.select(configs()[0]).unwrap());
        fibs
    };
    let mut built = chosen(2);
    advance(module, 100);
    let unbuilt = chosen(20);
    built[0].change((prefix("10.0.0.0/9"), 2));
    module.run(Job::Rebuild);
    assert_eq!(dirty(&built[0]), 0);
    assert_eq!(
        unbuilt
            .iter()
            .filter(|it| it.stats().unwrap().rebuilds > 0)
            .count(),
        1
    );
    advance(module, 100);
    assert!(unbuilt.iter().all(|it| dirty(it) == 0));

    // A visit would put the module's cap, which is none, in place of this one.
    let idle = built[1].table().unwrap();
    idle.worker().unwrap().set_memory_cap(Some(1));
    built[0].change((prefix("10.0.0.0/9"), 3));
    advance(module, 100);
    assert_eq!((dirty(&built[0]), dirty(&built[1])), (0, 1 << 16));
}

#[test]
fn bad_settings_are_refused_and_change_nothing() {
    let module = load_module();
    for delay in [-1, 60_001, i32::MAX] {
        assert_eq!(module.set_delay_ms(delay), Err(OutOfRange));
    }
    assert_eq!(module.settings().set_auto_select(2), Err(OutOfRange));
    assert_eq!(
        (
            module.settings().delay_ms(),
            module.settings().auto_select()
        ),
        (10, false)
    );
}

#[test]
fn the_module_bids_only_when_asked_and_only_for_large_tables() {
    let module = load_module();
    assert_eq!(module.bid(1_000_000, Tenant::Host), 0);
    module.settings().set_auto_select(1).unwrap();
    assert_eq!(
        (
            module.bid(10, Tenant::Host),
            module.bid(1_000_000, Tenant::Host)
        ),
        (0, 255)
    );
}
