//! A shadow follows a FIB while another algorithm forwards, and can then take over.

use crate::common::{Changes, Ip, configs, prefix};
use rfib_abi::Figure;
use rfib_kmod::{Refusal, Rib};
use rfib_model::{ModelFib, advance, load_module};
use rfibctl::keys;
use rfibctl::reference::Reference;
use rfibctl::routes::target;

both_families!(
    a_built_shadow_takes_over_and_no_lookup_asks_the_tree,
    an_unbuilt_shadow_or_another_structure_is_not_taken,
    a_shadow_that_has_given_chunks_up_is_not_taken,
    a_shadow_keeps_the_module_loaded_until_it_or_its_jail_ends,
);

fn a_built_shadow_takes_over_and_no_lookup_asks_the_tree<A: Ip>() {
    for (number, config) in configs::<A>().into_iter().enumerate() {
        let module = load_module();
        module.set_delay_ms(60_000).unwrap();
        module.settings().set_audit_rate(0).unwrap();
        let (mut fib, mut reference) = (ModelFib::new(module, 0), Reference::new(&[]));
        let changes: Vec<_> = Changes::<A>::new(4, 50).take(600).collect();
        changes.iter().for_each(|&it| reference.set(it));
        changes[..300].iter().for_each(|&it| fib.change(it));

        fib.start_shadow(config).unwrap();
        advance(module, 10);
        let figures = [
            "shadowing",
            "unbuilt_chunks",
            "audit_rounds",
            "total_switches",
        ];
        assert_eq!(figures.map(|it| fib.figure(it)), [1, 0, 1, 0]);
        assert!(fib.table().is_none());

        changes[300..].iter().for_each(|&it| fib.change(it));
        fib.select_after_failures(config, number % 3).unwrap();
        advance(module, 10);
        for key in keys::boundaries(changes.iter().copied()) {
            assert_eq!(fib.lookup(key), target(reference.lookup(key)));
        }
        assert_eq!(
            (fib.rib().tree_lookups(), fib.rib().subscriber_count()),
            (0, 1)
        );
        fib.select_stock();
        assert!(!module.is_in_use());
    }
}

fn an_unbuilt_shadow_or_another_structure_is_not_taken<A: Ip>() {
    for (wait, chosen) in [(None, 0), (Some(10), 1)] {
        let module = load_module();
        let mut fib = ModelFib::<A>::new(module, 0);
        fib.start_shadow(configs()[0]).unwrap();
        wait.inspect(|&ms| advance(module, ms));
        fib.select(configs()[chosen]).unwrap();
        assert_eq!(fib.figure("unbuilt_chunks") >> 16, 1);
        advance(module, 100);
        assert_eq!(module.readings::<A>().count(), 2);
    }
}

fn a_shadow_that_has_given_chunks_up_is_not_taken<A: Ip>() {
    let module = load_module();
    let mut fib = ModelFib::<A>::new(module, 0);
    fib.select(configs()[1]).unwrap();
    let routes: Vec<_> = Changes::<A>::new(4, 50).take(300).collect();
    routes.iter().for_each(|&it| fib.change(it));
    advance(module, 100);
    fib.start_shadow(configs()[0]).unwrap();
    // The shadow gets no further than its first block, and after four retries gives the rest up.
    let total = module.total_bytes();
    module.kernel().set_spare_bytes(move || 2 * total);
    advance(module, 60_000);
    let shadow = module.readings::<A>().last().unwrap();
    assert!(shadow.value(Figure::UnbuiltChunks) > 0);

    module.kernel().set_spare_bytes(|| usize::MAX);
    fib.select(configs()[0]).unwrap();
    assert_eq!(module.shadow::<A>(fib.rib().id()), Some("rfib_direct"));
    let reference = Reference::new(&routes);
    for key in keys::boundaries(routes.iter().copied()) {
        assert_eq!(fib.lookup(key), target(reference.lookup(key)));
    }
    assert_eq!(fib.rib().tree_lookups(), 0);
}

fn a_shadow_keeps_the_module_loaded_until_it_or_its_jail_ends<A: Ip>() {
    let module = load_module();
    let [host, mut jail] = [0, 1].map(|vnet| ModelFib::<A>::new(module, vnet));
    jail.change((prefix("10.0.0.0/8"), 2));
    for config in [configs()[0], configs()[1], configs()[1]] {
        host.start_shadow(config).unwrap();
        jail.start_shadow(config).unwrap();
        advance(module, 100);
        assert_eq!(host.rib().subscriber_count(), 1);
    }
    assert_eq!(host.figure("audit_rounds"), 2);

    module.end_shadow::<A>(host.rib().id());
    assert!(!module.unload(|| true));
    jail.begin_vnet_teardown();
    assert_eq!(jail.start_shadow(configs()[0]), Err(Refusal::Dying));
    jail.finish_vnet_teardown();
    let unregister = || host.start_shadow(configs()[0]) == Err(Refusal::Dying);
    assert!(module.unload(unregister));
    assert_eq!(module.total_bytes(), 0);
}
