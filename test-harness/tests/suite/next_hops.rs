//! What rfib owes the kernel for each change: references, and fresh cached routes.

use crate::common::allocator::failing;
use crate::common::{Ip, address, configs, prefix};
use rfib::Prefix;
use rfib_kmod::Module;
use rfib_model::{CachedRoute, ModelFib, ModelKernel, advance, load_module};
use rfibctl::routes::{NO_ROUTE, target};

both_families!(
    next_hops_may_multiply_while_nothing_can_be_allocated,
    a_replaced_next_hop_outlives_one_epoch_and_no_more,
    every_change_reaches_a_socket,
    the_numbers_of_next_hops_that_have_gone_are_dropped,
);

const ALL: std::ops::Range<usize> = 0..usize::MAX;

fn attached<A: Ip>() -> (&'static Module<ModelKernel>, ModelFib<A>) {
    let module = load_module();
    let mut fib = ModelFib::new(module, 0);
    fib.select(configs()[0]).unwrap();
    advance(module, 10);
    (module, fib)
}

fn add_forty_gateways_and_delete_the_last<A: Ip>(
    module: &Module<ModelKernel>,
    fib: &mut ModelFib<A>,
) {
    for number in 2..42 {
        fib.change((prefix(&format!("10.{number}.0.0/16")), number));
    }
    failing(ALL, || {
        fib.run_framework_timer();
        advance(module, 2000);
    });
    fib.change((prefix("10.41.0.0/16"), NO_ROUTE));
}

#[test]
#[should_panic = "invalid nhop index"]
fn an_algorithm_that_lets_the_framework_count_panics() {
    let (module, mut fib) = attached::<u32>();
    fib.count_next_hops();
    add_forty_gateways_and_delete_the_last(module, &mut fib);
}

#[test]
#[should_panic = "has 0 refs"]
fn the_tree_alone_drops_a_replaced_next_hop_at_once() {
    let module = load_module();
    let mut fib = ModelFib::<u32>::new(module, 0);
    fib.change((prefix("10.0.0.0/8"), 2));
    let found = fib.lookup(address("10.0.0.1"));
    fib.change((prefix("10.0.0.0/8"), 3));
    module.kernel().use_next_hop(found);
}

fn next_hops_may_multiply_while_nothing_can_be_allocated<A: Ip>() {
    let (module, mut fib) = attached::<A>();
    add_forty_gateways_and_delete_the_last(module, &mut fib);
    assert_eq!(fib.lookup(address("10.40.0.1")), target(40));
    assert_eq!(fib.lookup(address("10.41.0.1")), target(NO_ROUTE));
    assert_eq!(fib.walks(), 1);
}

fn a_replaced_next_hop_outlives_one_epoch_and_no_more<A: Ip>() {
    for network in [Prefix::ALL, prefix("10.0.0.0/8")] {
        let (module, mut fib) = attached::<A>();
        module.set_delay_ms(60_000).unwrap();
        let mut found = Vec::new();
        // Each comes back once, so some are let go of twice in one epoch.
        for number in (2..1000).chain(2..1000) {
            fib.change((network, number));
            found.push(fib.lookup(address("10.0.0.1")));
        }
        found
            .iter()
            .for_each(|&hop| module.kernel().use_next_hop(hop));
        assert_eq!(failing(ALL, || advance(module, 2)).1, 0);
        assert_eq!(module.kernel().next_hop_count(), 1);
        assert!(!module.references_next_hops());
    }
}

#[test]
fn a_next_hop_that_is_let_go_of_during_a_wait_gets_another() {
    let (module, mut fib) = attached::<u32>();
    let network = prefix("10.0.0.0/8");
    fib.change((network, 2));
    fib.change((network, 4));
    let head = fib.rib().head().clone();
    // This reader keeps the grace period for next hop 2 going.
    head.in_epoch(|_| {
        advance(module, 10);
        fib.change((network, 2));
    });
    head.in_epoch(|_| {
        let found = fib.lookup(network.first());
        fib.change((network, 4));
        advance(module, 100);
        module.kernel().use_next_hop(found);
        assert_eq!(found, target(2));
    });
    advance(module, 10);
    assert_eq!(module.kernel().next_hop_count(), 1);
}

fn every_change_reaches_a_socket<A: Ip>() {
    let (module, mut fib) = attached::<A>();
    let (mut socket, to) = (CachedRoute::default(), address("10.1.2.3"));
    for (network, number, expected) in [
        ("0.0.0.0/0", 2, 2),
        ("0.0.0.0/0", 3, 3),
        ("10.0.0.0/8", 4, 4),
        ("10.1.2.0/24", 5, 5),
        ("10.1.2.0/24", 6, 6),
        ("10.1.2.0/24", NO_ROUTE, 4),
    ] {
        fib.change((prefix(network), number));
        assert_eq!(fib.send(&mut socket, to), target(expected));
        advance(module, 5);
    }
}

fn the_numbers_of_next_hops_that_have_gone_are_dropped<A: Ip>() {
    let (module, mut fib) = attached::<A>();
    module.set_delay_ms(0).unwrap();
    let mut most = 0;
    for number in 2..10_000 {
        fib.change((prefix("10.0.0.0/24"), number));
        advance(module, 2);
        assert_eq!(fib.lookup(address("10.0.0.1")), target(number));
        most = most.max(fib.stats().unwrap().lookup_bytes);
    }
    // The root, and 72 bytes for each of 2,048 numbers.
    assert!(most < 420 << 10, "{most}");
}
