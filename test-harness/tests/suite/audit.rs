//! The audit finds what is wrong, repairs it, and raises no false alarm.

use crate::common::{Bench, Changes, Ip, address, configs, full_block, prefix};
use rfib::{Audit, BuildError, Hop, Host, NextHop, Prefix, Table, Tree};
use rfib_kmod::{Event, Module, Rib};
use rfib_model::{CachedRoute, ModelFib, ModelKernel, advance, load_module};
use rfibctl::routes::target;
use rfibctl::userspace::{self, Router};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};

both_families!(
    a_round_finds_any_one_route_that_the_table_has_missed,
    a_mismatch_is_repaired_and_a_second_one_quarantines,
    a_change_between_the_two_lookups_is_no_mismatch,
    churn_raises_no_alarm,
    a_hold_of_the_lock_is_short_however_routes_nest,
    the_pace_is_shared_and_can_be_zero,
    a_time_of_waiting_is_logged_and_totals_survive_a_switch,
);

/// Longer than the pause between the rounds of small tables.
const LAP_MS: u64 = 12_000;

fn round<A: Ip>(table: &Table<A>) -> Audit<A> {
    table.worker().unwrap().audit(&mut { usize::MAX })
}

fn hop(number: u32) -> Option<Hop> {
    let target = target(number);
    Some(Hop { target })
}

fn a_round_finds_any_one_route_that_the_table_has_missed<A: Ip>() {
    let routes: Vec<_> = Changes::<A>::new(3, 9).take(1500).collect();
    let router = &mut Router::new(&routes);
    for config in configs() {
        router.attach(config).unwrap();
    }
    let hosts = [A::ZERO, !A::ZERO, routes[7].0.last()].map(|it| Prefix::new(it, A::BITS));
    for missed in hosts.into_iter().chain([prefix("77.1.0.0/16")]) {
        router.rebuild();
        router.rib().set_unannounced(missed, hop(99));
        for table in router.tables() {
            let Audit::Mismatch { address, chunks } = round(table) else {
                panic!("{} misses {missed}", table.algorithm().name());
            };
            assert!(missed.contains(address) && chunks.contains(address));
            let answer = router.rib().in_epoch(|epoch| table.lookup(address, epoch));
            assert_eq!(answer, target(99));
            let _ = userspace::finish(table);
            assert_eq!(round(table), Audit::RoundEnded);
            table.worker().unwrap().check_invariants();
        }
    }
}

fn built_fib<A: Ip>(module: &'static Module<ModelKernel>, number: usize) -> ModelFib<A> {
    let mut fib = ModelFib::new(module, 0);
    for (network, hop) in [("0.0.0.0/0", 2), ("10.1.2.0/24", 3), ("20.1.2.0/24", 4)] {
        fib.change((prefix(network), hop));
    }
    fib.select(configs()[number]).unwrap();
    advance(module, 50);
    fib.rib().take_log();
    fib
}

fn a_mismatch_is_repaired_and_a_second_one_quarantines<A: Ip>() {
    for number in 0..configs::<A>().len() {
        let module = load_module();
        let fib = built_fib::<A>(module, number);
        let (first, second) = (address("10.1.2.0"), address("20.1.2.0"));
        let socket = &mut CachedRoute::default();
        let figures =
            || ["total_mismatches", "new_mismatches", "quarantined"].map(|it| fib.figure(it));
        let head = fib.rib().head();

        head.set_unannounced(prefix("10.1.2.0/24"), hop(4));
        assert_eq!(fib.send(socket, first), target(3));
        advance(module, LAP_MS);
        assert_eq!((fib.send(socket, first), figures()), (target(4), [1, 1, 0]));
        assert_eq!(fib.figure("dirty_chunks"), 0);
        assert!(matches!(fib.rib().take_log()[..],
            [Event::Mismatch { address, is_repeat: false, .. }] if address == first));

        head.set_unannounced(prefix("20.1.2.0/24"), hop(3));
        advance(module, 3 * LAP_MS);
        assert_eq!((fib.lookup(second), figures()), (target(3), [2, 2, 1]));
        let asked = fib.rib().tree_lookups();
        assert_eq!(fib.lookup(address("8.8.8.8")), target(2));
        assert_eq!(fib.rib().tree_lookups(), asked + 1);

        module.reset_mismatches::<A>(fib.rib().id());
        advance(module, LAP_MS);
        assert_eq!((fib.lookup(second), figures()), (target(3), [2, 0, 0]));
        assert_eq!(
            (fib.figure("dirty_chunks"), fib.rib().tree_lookups()),
            (0, asked + 1)
        );
        assert_eq!(head.errors(), [BuildError::Quarantine]);
    }
}

type AfterRead = Arc<OnceLock<Box<dyn Fn() + Send + Sync>>>;

/// A host that counts the work of each hold of its lock, and can act just after one.
struct Watched<A> {
    rib: userspace::Rib<A>,
    most_work: Arc<AtomicUsize>,
    after_read: AfterRead,
}

struct Counting<'a, A>(&'a dyn Tree<A>, AtomicUsize);

impl<A> Tree<A> for Counting<'_, A> {
    fn covering(&self, prefix: Prefix<A>) -> Option<rfib::Route<A>> {
        self.1.fetch_add(1, SeqCst);
        self.0.covering(prefix)
    }

    fn walk(&self, prefix: Prefix<A>, visit: &mut dyn FnMut(rfib::Route<A>) -> ControlFlow<()>) {
        self.0.walk(prefix, &mut |route| {
            self.1.fetch_add(1, SeqCst);
            visit(route)
        });
    }
}

// SAFETY: the promises are those of the host inside.
unsafe impl<A: Ip> Host<A> for Watched<A> {
    fn lookup(&self, address: A) -> NextHop {
        panic!("the audit of {address:?} asked the tree through the data path");
    }

    fn read(&self, reader: &mut dyn FnMut(&dyn Tree<A>)) {
        self.rib.read(reader);
    }

    fn try_read(&self, reader: &mut dyn FnMut(&dyn Tree<A>)) -> bool {
        self.rib.read(&mut |tree| {
            let counting = Counting(tree, AtomicUsize::new(0));
            reader(&counting);
            self.most_work.fetch_max(counting.1.into_inner(), SeqCst);
        });
        self.after_read.get().inspect(|it| it());
        true
    }

    fn wait_for_readers(&self) {}

    fn nanos(&self) -> u64 {
        0
    }

    fn report(&self, _: BuildError) {}
}

fn watched<A: Ip>(
    router: &Router<A>,
    most_work: Arc<AtomicUsize>,
    after_read: AfterRead,
) -> Arc<Table<A>> {
    let rib = router.rib().clone();
    let table = Table::new(
        configs()[0],
        Box::new(Watched {
            rib,
            most_work,
            after_read,
        }),
    )
    .unwrap();
    let _ = userspace::finish(&table);
    table.into()
}

fn a_change_between_the_two_lookups_is_no_mismatch<A: Ip>() {
    for changed in ["0.0.0.0/0", "0.0.0.0/1", "0.0.0.0/24"].map(prefix::<A>) {
        let (router, after_read) = (Router::new(&[]), AfterRead::default());
        let table = watched(&router, Arc::default(), after_read.clone());
        let (rib, weak) = (router.rib().clone(), Arc::downgrade(&table));
        let change = move || {
            rib.write(|tree, lock| {
                if tree.set(changed, hop(5)).is_none() {
                    (weak.upgrade().unwrap()).tree_changed(tree, changed, target(5), lock);
                }
            });
        };
        assert!(after_read.set(Box::new(change)).is_ok());
        assert_eq!(round(&table), Audit::RoundEnded, "{changed}");
        assert_eq!(table.worker().unwrap().stats().changes, 1);
    }
}

fn churn_raises_no_alarm<A: Ip>() {
    let (bench, is_over) = (Bench::<A>::new(&[]), AtomicBool::new(false));
    let router = &bench.router;
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let changes = Changes::<A>::new(8, 300).take(2000).collect::<Vec<_>>();
            for &change in changes.iter().cycle().take_while(|_| !is_over.load(SeqCst)) {
                router.change(change);
                std::thread::yield_now();
            }
        });
        let mut outcomes = Vec::new();
        for table in router.tables().iter().cycle().take(40) {
            let _ = userspace::finish(table);
            outcomes.push(round(table));
        }
        is_over.store(true, SeqCst);
        assert_eq!(outcomes, [Audit::RoundEnded; 40]);
    });
}

fn a_hold_of_the_lock_is_short_however_routes_nest<A: Ip>() {
    let mut routes = full_block::<A>();
    for address in [A::ZERO, !A::ZERO] {
        routes.extend((1..=A::BITS).map(|length| (Prefix::new(address, length), length.into())));
    }
    let most_work = Arc::<AtomicUsize>::default();
    let table = watched(&Router::new(&routes), most_work.clone(), Arc::default());
    let of_a_build = most_work.swap(0, SeqCst);
    let mut budget = usize::MAX;
    assert_eq!(
        table.worker().unwrap().audit(&mut budget),
        Audit::RoundEnded
    );
    assert!((1..=of_a_build).contains(&most_work.load(SeqCst)));
    assert!((routes.len()..4 * routes.len()).contains(&(usize::MAX - budget)));
}

fn the_pace_is_shared_and_can_be_zero<A: Ip>() {
    let module = load_module();
    module.settings().set_audit_rate(0).unwrap();
    let fibs = [0, 0, 0].map(|number| built_fib::<A>(module, number));
    let rounds = || fibs.each_ref().map(|it| it.figure("audit_rounds"));
    advance(module, LAP_MS);
    assert_eq!(rounds(), [0, 0, 0]);

    // A round has two addresses for each of the 1,024 groups of empty chunks, and a few more.
    module.settings().set_audit_rate(1000).unwrap();
    advance(module, 5000);
    assert_eq!(rounds().iter().filter(|it| **it == 1).count(), 2);
    advance(module, 2000);
    assert_eq!(rounds(), [1, 1, 1]);

    fibs[2]
        .rib()
        .head()
        .write(|_, _| advance(module, 20 * LAP_MS));
    assert!(matches!(rounds(), [(3..), (3..), 1]), "{:?}", rounds());
}

fn a_time_of_waiting_is_logged_and_totals_survive_a_switch<A: Ip>() {
    let module = load_module();
    let (mut fib, config) = (ModelFib::<A>::new(module, 0), configs()[0]);
    module.set_delay_ms(3000).unwrap();
    fib.select(config).unwrap();
    for wait in [1500, 1000, 5000] {
        fib.lookup(A::ZERO);
        advance(module, wait);
    }
    fib.change((prefix("10.0.0.0/8"), 2));
    fib.select(configs()[1]).unwrap();
    fib.change((prefix("10.0.0.0/8"), 3));
    fib.select_stock();
    advance(module, 10);
    let takes_over = |number: usize, is_built| {
        let name = configs::<A>()[number].algorithm.name();
        Event::TakesOver { name, is_built }
    };
    let events = [
        takes_over(0, false),
        Event::WaitsBegan,
        Event::WaitsEnded(3),
        takes_over(1, true),
        Event::Left,
    ];
    assert_eq!(fib.rib().take_log(), events);
    let totals = [
        "total_switches",
        "total_changes",
        "total_tree_lookups",
        "total_rebuilds",
    ];
    assert_eq!(totals.map(|it| fib.figure(it)), [3, 2, 3, 1 << 16]);
}
