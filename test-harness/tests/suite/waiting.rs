//! No lookup waits for the RIB lock once its FIB is built, and nor does the worker.

use crate::common::allocator::failing;
use crate::common::{Changes, Ip, address, config, configs, prefix};
use fastrand::Rng;
use rfib::{BuildError, Config, NextHop, Prefix};
use rfib_kmod::{Job, Module};
use rfib_model::{ModelFib, ModelKernel, advance, load_module};
use rfibctl::reference::Reference;
use rfibctl::routes::{Change, NO_ROUTE, Route, target};
use rfibctl::{generate, keys};
use std::sync::mpsc::channel;
use std::thread;
use std::time::Duration;

both_families!(
    changed_chunks_answer_without_the_tree,
    a_prefix_with_any_number_of_routes_inside_needs_no_tree,
    a_table_may_go_in_one_hold_of_the_lock_and_come_back,
    flaps_take_no_more_room_than_one_change,
    the_old_structure_answers_until_the_new_one_is_built,
    a_switch_at_the_moment_that_the_last_is_built_finds_a_stand_in,
    aggregation_and_width_change_without_the_tree,
    a_shortage_makes_no_lookup_wait_while_changes_can_be_recorded,
    a_change_that_cannot_be_recorded_is_counted_logged_and_right,
    a_locked_fib_and_a_long_reader_hold_up_no_other,
    route_changes_copy_for_a_worker_that_is_locked_out,
    a_dying_jail_gets_its_next_hops_back_at_once,
);

struct World<A: Ip> {
    module: &'static Module<ModelKernel>,
    fib: ModelFib<A>,
    reference: Reference<A>,
    history: Vec<Change<A>>,
}

impl<A: Ip> World<A> {
    fn built(config: Config<A>, routes: &[Route<A>]) -> Self {
        let module = load_module();
        let mut world = Self {
            module,
            fib: ModelFib::new(module, 0),
            reference: Reference::new(&[]),
            history: Vec::new(),
        };
        routes.iter().for_each(|&route| world.change(route));
        world.fib.select(config).unwrap();
        advance(module, 20);
        world
    }

    fn change(&mut self, change: Change<A>) {
        self.fib.change(change);
        self.reference.set(change);
        self.history.push(change);
    }

    /// Checks every boundary, and returns the keys that asked the tree.
    #[track_caller]
    fn check(&self) -> Vec<A> {
        let mut asked = keys::boundaries(self.history.iter().copied());
        asked.retain(|&key| {
            let before = self.fib.rib().tree_lookups();
            assert_eq!(self.fib.lookup(key), target(self.reference.lookup(key)));
            self.fib.rib().tree_lookups() > before
        });
        asked
    }

    /// One turn of the worker for each instance.
    fn turn(&self) -> bool {
        self.module.run(Job::Rebuild);
        self.fib
            .table()
            .unwrap()
            .worker()
            .unwrap()
            .check_invariants();
        self.fib.stats().unwrap().dirty_chunks > 0
            || self.fib.table().unwrap().worker().unwrap().has_work()
    }
}

/// Runs `work` while another thread holds the write lock, and fails if it waits for that.
#[track_caller]
fn behind_a_writer<A: Ip, T>(fib: &ModelFib<A>, work: impl FnOnce() -> T) -> T {
    let ((locked, is_locked), (done, is_done)) = (channel(), channel::<()>());
    let head = fib.rib().head();
    thread::scope(|scope| {
        let writer = scope.spawn(move || {
            head.write(|_, _| {
                locked.send(()).unwrap();
                is_done.recv_timeout(Duration::from_secs(60))
            })
        });
        is_locked.recv().unwrap();
        let result = work();
        let _ = done.send(());
        assert!(writer.join().unwrap().is_ok(), "it waited for the lock");
        result
    })
}

/// 10.0.0.0/8, with many routes inside.
fn crowded<A: Ip>() -> Vec<Route<A>> {
    let inner = (0..200).map(|n| (prefix(&format!("10.{n}.1.0/24")), 3));
    let outer = [("10.0.0.0/8", 2), ("11.0.0.0/8", 4)].map(|it| (prefix(it.0), it.1));
    inner.chain(outer).collect()
}

/// Directories split and merge on the way, and passes are cut short.
fn changed_chunks_answer_without_the_tree<A: Ip>() {
    for (config, seed) in configs::<A>().into_iter().zip(0..) {
        let mut world = World::built(config, &[]);
        let mut changes: Vec<_> = Changes::<A>::new(seed, 40).take(9000).collect();
        changes.extend(changes.clone().iter().map(|it| (it.0, NO_ROUTE)));
        for (round, burst) in changes.chunks(60).enumerate() {
            burst.iter().for_each(|&change| world.change(change));
            if round % 10 == 0 {
                assert_eq!(world.check(), []);
            }
            world.turn();
        }
        advance(world.module, 100);
        assert_eq!(world.check(), []);
    }
}

fn a_prefix_with_any_number_of_routes_inside_needs_no_tree<A: Ip>() {
    for config in configs::<A>() {
        let mut world = World::built(config, &crowded());
        for change in [
            ("10.7.2.0/24", 5),
            ("10.7.0.0/16", 6),
            ("10.7.1.0/24", NO_ROUTE),
            ("0.0.0.0/1", 8),
            ("11.0.0.0/8", NO_ROUTE),
            ("10.0.0.0/8", 7),
            ("0.0.0.0/0", 9),
            ("10.7.0.0/16", NO_ROUTE),
            ("10.0.0.0/8", NO_ROUTE),
            ("0.0.0.0/1", NO_ROUTE),
            ("0.0.0.0/0", 10),
        ] {
            world.change((prefix(change.0), change.1));
            assert_eq!(behind_a_writer(&world.fib, || world.check()), []);
        }
        assert_eq!(world.fib.stats().unwrap().unnoted_changes, 0);
    }
}

fn a_table_may_go_in_one_hold_of_the_lock_and_come_back<A: Ip>() {
    let table = A::of(&generate::table(20_000, 20_000, 1, &mut Default::default())).to_vec();
    let mut world = World::<A>::built(configs()[0], &table);
    let at_rest = world.fib.stats().unwrap().bytes;
    let stays = |number| number % 7 == 0;
    (world.fib).sweep(|it| (if stays(it) { it } else { NO_ROUTE }, Default::default()));
    (table.iter().filter(|it| !stays(it.1))).for_each(|it| world.reference.set((it.0, NO_ROUTE)));
    assert_eq!(behind_a_writer(&world.fib, || world.check()), []);
    assert_eq!(
        world.module.total_bytes() as u64,
        world.fib.stats().unwrap().bytes
    );
    world.turn();
    table.iter().for_each(|&route| world.change(route));
    assert_eq!(behind_a_writer(&world.fib, || world.check()), []);
    advance(world.module, 100);
    assert!(world.fib.stats().unwrap().bytes < at_rest * 3 / 2);
}

fn flaps_take_no_more_room_than_one_change<A: Ip>() {
    let mut world = World::<A>::built(configs()[0], &crowded());
    let before = world.fib.stats().unwrap().bytes;
    for hop in [5, NO_ROUTE].into_iter().cycle().take(200_000) {
        world.fib.change((prefix("10.1.240.0/22"), hop));
    }
    assert_eq!(world.fib.stats().unwrap().bytes, before);
    world.change((prefix("10.1.240.0/22"), NO_ROUTE));
    assert_eq!(world.check(), []);
}

fn small_table<A: Ip>() -> Vec<Route<A>> {
    A::of(&generate::table(1500, 1500, 1, &mut Default::default())).to_vec()
}

fn host_route<A: Ip>(number: u32) -> Change<A> {
    let address = address::<A>("10.0.0.0").widen() | u128::from(number) << (A::BITS - 28);
    (Prefix::new(A::truncate(address), A::BITS), 2 + number % 5)
}

fn the_old_structure_answers_until_the_new_one_is_built<A: Ip>() {
    let mut world = World::<A>::built(configs()[0], &small_table());
    let alone = world.module.total_bytes();
    let mut number = 0;
    // Every other switch comes before the last has been built.
    for (config, patient) in configs::<A>()
        .into_iter()
        .rev()
        .flat_map(|it| [(it, false), (it, true)])
    {
        world.fib.select(config).unwrap();
        loop {
            number += 1;
            world.change(host_route(number));
            assert_eq!(world.check(), []);
            if !world.turn() || !patient {
                break;
            }
        }
    }
    advance(world.module, 20);
    assert_eq!(world.fib.rib().subscriber_count(), 1);
    assert!(world.module.total_bytes() < alone * 3 / 2);

    world.fib.select(configs()[1]).unwrap();
    world.fib.select_stock();
    assert!(!world.module.is_in_use());
}

/// The worker is stopped where it has let go of the first structure.
fn a_switch_at_the_moment_that_the_last_is_built_finds_a_stand_in<A: Ip>() {
    let mut world = World::<A>::built(configs()[0], &small_table());
    world.fib.select(configs()[1]).unwrap();
    let (module, (stopped, is_stopped), (done, is_done)) =
        (world.module, channel(), channel::<()>());
    module.kernel().preempt_at(Job::Free, move || {
        stopped.send(()).unwrap();
        let _ = is_done.recv();
    });
    thread::scope(|scope| {
        let _done = done;
        scope.spawn(|| advance(module, 20));
        is_stopped.recv_timeout(Duration::from_secs(60)).unwrap();
        world.fib.select(configs()[2]).unwrap();
        assert_eq!(world.check().len(), 0);
    });
}

fn aggregation_and_width_change_without_the_tree<A: Ip>() {
    let few_hops = small_table::<A>()
        .into_iter()
        .map(|it| (it.0, 2 + it.1 % 8));
    let mut world = World::<A>::built(config("rfib_spider"), &few_hops.collect::<Vec<_>>());
    let narrow = world.fib.stats().unwrap().lookup_bytes;
    for step in 0..2 {
        match step {
            0 => {
                _ = (world
                    .module
                    .set_aggregation::<A>(world.fib.rib(), Some(true)))
                .unwrap()
            }
            _ => {
                (0..300).for_each(|number| world.change((host_route::<A>(number).0, 1000 + number)))
            }
        }
        let mut turns = 0;
        while turns < 2 || world.turn() {
            turns += 1;
            world.change(host_route(1000 + turns));
            assert_eq!(world.check(), []);
            advance(world.module, 0);
        }
        advance(world.module, 20);
        let is_wide = world.fib.stats().unwrap().lookup_bytes > narrow + narrow / 8;
        assert_eq!(is_wide, step == 1);
    }
}

fn a_shortage_makes_no_lookup_wait_while_changes_can_be_recorded<A: Ip>() {
    for config in configs::<A>() {
        let mut world = World::built(config, &crowded());
        world.change((prefix("11.0.0.0/8"), 5));
        failing(0..usize::MAX, || advance(world.module, 60_000));
        assert_eq!(behind_a_writer(&world.fib, || world.check()), []);
        assert_eq!(world.module.kernel().next_hop_count(), 3);
        advance(world.module, 6400);
        assert_eq!(world.fib.stats().unwrap().dirty_chunks, 0);
    }
}

fn a_change_that_cannot_be_recorded_is_counted_logged_and_right<A: Ip>() {
    let mut world = World::<A>::built(configs()[0], &small_table());
    let mut addresses = keys::uniform::<A>(60_000, &mut Rng::with_seed(1)).into_iter();
    // Twice, since the log must speak again after a recovery.
    for round in 1..=2 {
        let before = world.fib.stats().unwrap();
        world
            .module
            .settings()
            .set_max_total_bytes(2 << 20)
            .unwrap();
        for address in addresses.by_ref().take(30_000) {
            world.change((Prefix::new(address, 32), 2));
        }
        assert!(!world.check().is_empty());
        let after = world.fib.stats().unwrap();
        assert!(after.unnoted_changes > before.unnoted_changes);
        assert!(after.tree_lookups > before.tree_lookups);
        assert_eq!(
            world.fib.rib().head().errors(),
            vec![BuildError::GrowthLimit; round]
        );

        world.module.settings().set_max_total_bytes(0).unwrap();
        advance(world.module, 100);
        world.change(host_route(1));
        assert_eq!(world.check(), []);
    }
}

fn a_locked_fib_and_a_long_reader_hold_up_no_other<A: Ip>() {
    let mut locked = World::<A>::built(configs()[0], &crowded());
    let (module, mut other) = (locked.module, ModelFib::<A>::new(locked.module, 1));
    other.select(configs()[0]).unwrap();
    locked.change((prefix("10.1.2.0/24"), 5));
    let head = locked.fib.rib().head();
    behind_a_writer(&locked.fib, || {
        head.in_epoch(|_| {
            // It moves to new blocks, changes its width and gets a default route.
            let routes = small_table::<A>().into_iter().map(|it| (it.0, 100 + it.1));
            (routes.chain([(Prefix::ALL, 99)])).for_each(|route| other.change(route));
            advance(module, 50);
            assert_eq!(other.stats().unwrap().dirty_chunks, 0);
        });
        let while_read = other.stats().unwrap().bytes;
        advance(module, 10);
        assert!(other.stats().unwrap().bytes < while_read);
        assert_eq!(locked.fib.stats().unwrap().dirty_chunks, 1);
    });
    advance(module, 1);
    assert_eq!(locked.fib.stats().unwrap().dirty_chunks, 0);
}

/// As beside a dump loop: whenever the worker tries the lock, a change awaits it.
fn route_changes_copy_for_a_worker_that_is_locked_out<A: Ip>() {
    let mut world = World::<A>::built(configs()[0], &crowded());
    for number in 0..50 {
        let before = world.fib.stats().unwrap().rebuilds;
        world.change((prefix(&format!("10.{number}.2.0/24")), 5));
        behind_a_writer(&world.fib, || advance(world.module, 20));
        let stats = world.fib.stats().unwrap();
        assert_eq!(
            (stats.dirty_chunks, stats.rebuilds),
            (1, before + number.min(1))
        );
        assert_eq!(world.check(), []);
    }
}

fn a_dying_jail_gets_its_next_hops_back_at_once<A: Ip>() {
    let mut host = World::<A>::built(configs()[0], &crowded());
    let mut jail = ModelFib::<A>::new(host.module, 1);
    jail.select(configs()[0]).unwrap();
    advance(host.module, 20);
    host.module.set_delay_ms(60_000).unwrap();
    host.change((prefix("11.0.0.0/8"), 5));
    for number in 100..110 {
        jail.change((prefix("10.0.0.0/8"), number));
        advance(host.module, 1);
    }
    jail.begin_vnet_teardown();
    assert_eq!(jail.lookup(address("10.0.0.1")), NextHop::NONE);
    assert_eq!(host.module.kernel().next_hop_count(), 3);
    jail.finish_vnet_teardown();
}
