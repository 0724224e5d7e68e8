//! In a storm the worker waits, but only while that costs no answer, no packet and little memory.

use crate::common::{Ip, configs, prefix};
use rfib::Prefix;
use rfib_kmod::Module;
use rfib_model::{ModelFib, ModelKernel, advance, load_module};
use rfibctl::routes::target;
use std::sync::atomic::Ordering::SeqCst;

both_families!(
    a_storm_is_built_once_and_soon_after_its_end,
    a_storm_does_not_delay_another_fibs_change,
    waiting_never_runs_into_a_cap,
    overlays_stay_small_however_dear_a_pass_is,
    many_idle_fibs_are_audited_seldom_and_a_changed_one_soon,
);

fn built_fib<A: Ip>(module: &'static Module<ModelKernel>) -> ModelFib<A> {
    let mut fib = ModelFib::new(module, 0);
    fib.select(configs()[0]).unwrap();
    advance(module, 1000);
    fib
}

fn slow_module() -> &'static Module<ModelKernel> {
    let module = load_module();
    module.settings().set_audit_rate(0).unwrap();
    module.kernel().task_ns.store(1_000_000, SeqCst);
    module
}

/// Scattered prefixes, a hundred each millisecond. Each is looked up at once.
fn storm<A: Ip>(module: &Module<ModelKernel>, fib: &mut ModelFib<A>, changes: u32) {
    for number in 1..=changes {
        let bits = 0x2000_0000 | number.wrapping_mul(0x9e37_79b9) << 8 >> 3;
        let first = A::truncate(u128::from(bits) << (A::BITS - 32));
        fib.change((Prefix::new(first, 27), 2 + number % 5));
        assert_eq!(fib.lookup(first), target(2 + number % 5));
        if number % 100 == 0 {
            advance(module, 1);
        }
    }
}

fn a_storm_is_built_once_and_soon_after_its_end<A: Ip>() {
    let module = slow_module();
    let mut fib = built_fib::<A>(module);
    let before = fib.figure("rebuilds");
    storm(module, &mut fib, 1100);
    let first_pass = fib.figure("rebuilds");
    assert!(first_pass > before);
    storm(module, &mut fib, 30_000);
    assert_eq!(fib.figure("rebuilds"), first_pass);
    advance(module, 900);
    assert_eq!(
        (fib.figure("dirty_chunks"), fib.figure("tree_lookups")),
        (0, 0)
    );
}

fn a_storm_does_not_delay_another_fibs_change<A: Ip>() {
    let module = slow_module();
    let (mut stormy, mut calm) = (built_fib::<A>(module), built_fib::<A>(module));
    storm(module, &mut stormy, 5000);
    calm.change((prefix("10.0.0.0/8"), 2));
    advance(module, 12);
    assert!(calm.figure("dirty_chunks") == 0 && stormy.figure("dirty_chunks") > 0);
}

/// The control is a worker whose passes cost nothing, and which therefore never waits.
fn waiting_never_runs_into_a_cap<A: Ip>() {
    for task_ns in [0, 1_000_000] {
        let module = slow_module();
        module.kernel().task_ns.store(task_ns, SeqCst);
        module
            .set_max_bytes(if A::BITS == 32 { 7 << 20 } else { 14 << 20 })
            .unwrap();
        let mut fib = built_fib::<A>(module);
        storm(module, &mut fib, 60_000);
        let waits = (fib.figure("unnoted_changes"), fib.figure("tree_lookups"));
        assert_eq!(waits, (0, 0), "{task_ns}");
    }
}

fn overlays_stay_small_however_dear_a_pass_is<A: Ip>() {
    let module = slow_module();
    let mut fib = built_fib::<A>(module);
    storm(module, &mut fib, 400_000);
    advance(module, 1000);
    // These changes would take 40 MB or more in one overlay. A move holds two blocks.
    let (peak, at_rest) = (module.peak_bytes(), module.total_bytes());
    assert!(peak < 16_000_000 + 3 * at_rest, "{peak} {at_rest}");
    module.reset_peak();
    assert_eq!(module.peak_bytes(), at_rest);
}

fn many_idle_fibs_are_audited_seldom_and_a_changed_one_soon<A: Ip>() {
    let module = load_module();
    let mut fibs: Vec<_> = (0..20).map(|_| built_fib::<A>(module)).collect();
    let rounds = |fibs: &[ModelFib<A>]| -> Vec<_> {
        fibs.iter().map(|it| it.figure("audit_rounds")).collect()
    };
    advance(module, 20_000);
    let before = rounds(&fibs);
    fibs[0].change((prefix("10.0.0.0/8"), 2));
    advance(module, 60_000);
    let after = rounds(&fibs);
    assert!(
        after[0] > before[0] && after[1..] == before[1..],
        "{before:?} {after:?}"
    );
    advance(module, 150_000);
    assert!(
        rounds(&fibs)
            .iter()
            .zip(before)
            .all(|(now, then)| *now > then)
    );
}
