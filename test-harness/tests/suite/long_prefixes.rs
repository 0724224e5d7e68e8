//! A provider's own routes, in each of the tries' forms for them.

use crate::common::{Bench, Ip, address, config, prefix};
use fastrand::Rng;
use rfib::Prefix;
use rfibctl::generate::{self, Shape};
use rfibctl::routes::NO_ROUTE;

both_families!(
    a_generated_table_survives_churn,
    a_cell_fills_and_empties_through_every_form,
    a_search_takes_few_steps,
);

fn a_generated_table_survives_churn<A: Ip>() {
    let table = Shape::Long.table(10, 1, &mut Default::default());
    let (default, long) = A::of(&table).split_first().unwrap();
    assert_eq!((default.0.length(), long.len()), (0, 5000));
    assert!(long.iter().all(|it| it.0.length() > A::BITS.min(56) - 8));
    let mut bench = Bench::new(A::of(&table));
    bench.settle();
    let changes = generate::churn(long, 1000, &mut Rng::with_seed(4));
    changes.into_iter().for_each(|it| bench.change(it));
    bench.check();
    bench.settle();
}

fn a_cell_fills_and_empties_through_every_form<A: Ip>() {
    let cell = A::BITS.min(56) - 8;
    // Routes may differ in the first byte below the cell, in the second, or only in the last.
    for shift in [A::BITS - cell - 8, (A::BITS - cell).saturating_sub(16), 0] {
        let mut bench = Bench::<A>::with(&[], &[config("rfib_dxr"), config("rfib_spider")]);
        let host =
            |n: u128| A::truncate(address::<A>("10.1.2.0").widen() | (n * 13 % 256) << shift);
        bench.change((prefix("10.0.0.0/8"), 2));
        for hop in [3, NO_ROUTE] {
            for n in 0..40 {
                let hop = if hop == NO_ROUTE { hop } else { hop + n as u32 };
                bench.change((Prefix::new(host(n), A::BITS), hop));
                bench.settle();
            }
        }
    }
}

fn a_search_takes_few_steps<A: Ip>() {
    let table = Shape::Long.table(10, 1, &mut Default::default());
    let bench = Bench::with(A::of(&table), &[config("rfib_dxr")]);
    bench.settle();
    let steps = |key| {
        let probes = |epoch: &_| bench.router.tables()[0].probes(key, epoch);
        bench.router.rib().in_epoch(probes).unwrap().steps as usize
    };
    let sum: usize = A::of(&table).iter().map(|it| steps(it.0.first())).sum();
    let most = if A::VERSION == 4 { 1.05 } else { 6.0 };
    assert!(sum as f64 <= most * A::of(&table).len() as f64, "{sum}");
}
