//! The mark, publish and reclaim protocol in every interleaving that loom finds.
//!
//! The engine is the real one. Only the structure is a small one, because loom
//! cannot follow 65,536 slots.

use crate::basics::cpu::Cpu;
use crate::basics::{Buffer, Chunk, Generation, HopId, Projector};
use crate::engine::{Encoded, Geometry, Meter, Slot, Structure, View, Width};
use crate::structures::parts::range_list;
use crate::*;
use alloc::{boxed::Box, sync::Arc, vec::Vec};
use core::alloc::{GlobalAlloc, Layout};
use core::ops::ControlFlow;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use loom::sync::{Mutex, RwLock};
use std::alloc::System;

/// Spoils freed memory, so that a reader of a freed block goes wrong.
struct Spoiling;

#[global_allocator]
static ALLOCATOR: Spoiling = Spoiling;

// SAFETY: it is the system's allocator, and only writes to memory that it still has.
unsafe impl GlobalAlloc for Spoiling {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the layout is passed on as `GlobalAlloc`'s caller gave it.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: the memory is still allocated, and has this size.
        unsafe { core::hint::black_box(memory).write_bytes(0xdd, layout.size()) };
        // SAFETY: it came from `System` with this layout.
        unsafe { System.dealloc(core::hint::black_box(memory), layout) };
    }
}

#[derive(Default)]
struct Small(Projector<u32>);

impl Structure<u32> for Small {
    const GEOMETRY: Geometry = Geometry {
        root_bits: 6,
        route_limit: |_| 4,
        has_width: true,
        ..Geometry::PLAIN
    };

    type Shared = ();

    fn encode(
        &mut self,
        chunk: &Chunk<'_, u32>,
        (): &(),
        _: Width,
        node: &mut Buffer<u32>,
    ) -> Result<Encoded, BuildError> {
        range_list::append(node, self.0.project(chunk)?.iter().copied())?;
        Ok(Encoded::Node(0))
    }

    fn format(_: Slot, _: Width) -> &'static str {
        "list"
    }

    unsafe fn search<C: Cpu>(
        view: View<'_>,
        slot: Slot,
        _: u8,
        key: u32,
        meter: &mut impl Meter,
    ) -> HopId {
        // SAFETY: `encode` wrote a list.
        unsafe { range_list::search(view.at(slot.offset()), key, meter) }
    }
}

static SMALL: Algorithm<u32> = Algorithm::of::<Small>(c"small");
static DIRECT: Algorithm<u32> = Algorithm::of::<Small>(c"direct").cached::<Small>();

/// Its /24 can be cached, and [`RIVAL`]'s has the same home.
const KEY: u32 = 0x0a00_0101;
const RIVAL: u32 = 0x0a00_0801;

/// A prefix around an address, and its next hop; 0 withdraws.
type Change = (u32, u8, usize);

#[derive(Default)]
struct Routes {
    routes: Vec<Route<u32>>,
    /// The right answer for [`KEY`] after each change so far.
    history: Vec<NextHop>,
}

impl Tree<u32> for Routes {
    fn covering(&self, prefix: Prefix<u32>) -> Option<Route<u32>> {
        self.routes
            .iter()
            .copied()
            .rfind(|route| route.prefix.covers(prefix))
    }

    fn walk(&self, prefix: Prefix<u32>, visit: &mut dyn FnMut(Route<u32>) -> ControlFlow<()>) {
        let _ = self
            .routes
            .iter()
            .copied()
            .filter(|route| prefix.covers(route.prefix))
            .try_for_each(visit);
    }
}

impl Routes {
    fn answer(&self, address: u32) -> NextHop {
        self.covering(Prefix::new(address, 32))
            .map_or(NextHop::NONE, |route| route.hop.target)
    }
}

#[derive(Clone, Default)]
struct LoomHost {
    routes: Arc<RwLock<Routes>>,
    marks: Arc<Mutex<()>>,
    epoch: Arc<RwLock<()>>,
    is_built: Arc<AtomicBool>,
    is_full: Arc<AtomicBool>,
}

// SAFETY: changes take the write side of `routes` and `marks`, and readers the read side of `epoch`.
unsafe impl Host<u32> for LoomHost {
    fn lookup(&self, address: u32) -> NextHop {
        assert!(!self.is_built.load(Relaxed), "a lookup would wait");
        self.routes.read().unwrap().answer(address)
    }

    fn exclude_changes(&self, work: &mut dyn FnMut()) {
        let _held = self.marks.lock().unwrap();
        work();
    }

    fn read(&self, reader: &mut dyn FnMut(&dyn Tree<u32>)) {
        reader(&*self.routes.read().unwrap());
    }

    fn wait_for_readers(&self) {
        drop(self.epoch.write().unwrap());
    }

    fn nanos(&self) -> u64 {
        0
    }

    fn report(&self, error: BuildError) {
        assert!(self.is_full.load(Relaxed), "{error:?}");
    }

    fn room(&self) -> crate::Room {
        let bytes = if self.is_full.load(Relaxed) {
            0
        } else {
            usize::MAX
        };
        crate::Room {
            bytes,
            ..crate::Room::UNLIMITED
        }
    }
}

#[derive(Clone)]
struct World(LoomHost, Arc<Table<u32>>);

impl World {
    fn change(&self, (address, length, target): Change) {
        let (prefix, target) = (Prefix::new(address, length), NextHop(target));
        let mut tree = self.0.routes.write().unwrap();
        tree.routes.retain(|route| route.prefix != prefix);
        tree.routes
            .extend((target != NextHop::NONE).then_some(Route {
                prefix,
                hop: Hop { target },
            }));
        tree.routes.sort_by_key(|route| route.prefix);
        let answer = tree.answer(KEY);
        tree.history.push(answer);
        let _marking = self.0.marks.lock().unwrap();
        // SAFETY: both locks are held.
        let lock = unsafe { WriteLocked::assume() };
        self.1.tree_changed(&*tree, prefix, target, &lock);
    }

    fn rebuild(&self) {
        assert_eq!(self.1.worker().unwrap().rebuild(usize::MAX), Progress::Done);
    }

    fn look_up(&self, table: &Table<u32>, address: u32) -> NextHop {
        let _section = self.0.epoch.read().unwrap();
        // SAFETY: the function is this table's, and the epoch's read side is held.
        Key::with(address, |key, zone| unsafe {
            table.lookup_fn()(core::ptr::from_ref(table).cast(), key, zone)
        })
    }

    fn check_lookup(&self) {
        self.check_lookup_in(&self.1);
    }

    fn check_lookup_in(&self, table: &Table<u32>) {
        let first = self.0.routes.read().unwrap().history.len() - 1;
        let answer = self.look_up(table, KEY);
        let right = &self.0.routes.read().unwrap().history[first..];
        assert!(
            right.contains(&answer),
            "{answer:?} was never right: {right:?}"
        );
    }
}

fn new_table(algorithm: &'static Algorithm<u32>, host: &LoomHost) -> Box<Table<u32>> {
    let config = Config::new(algorithm, Isa::PORTABLE, [0, 0]);
    Table::new(config, Box::new(host.clone())).unwrap()
}

fn spawn(work: impl FnOnce() + Send + 'static) -> loom::thread::JoinHandle<()> {
    let builder = loom::thread::Builder::new().stack_size(1 << 16);
    builder.spawn(work).unwrap()
}

/// Builds `built`, leaves `pending` dirty, and runs each closure on a thread of its own.
fn model(built: &'static [Change], pending: &'static [Change], threads: &'static [fn(&World)]) {
    model_of(&SMALL, built, pending, threads);
}

fn model_of(
    algorithm: &'static Algorithm<u32>,
    built: &'static [Change],
    pending: &'static [Change],
    threads: &'static [fn(&World)],
) {
    let mut checker = loom::model::Builder::new();
    checker.max_branches = 100_000;
    checker.preemption_bound.get_or_insert(3);
    checker.check(move || {
        Generation::set_drawn(0);
        let host = LoomHost::default();
        let world = World(host.clone(), new_table(algorithm, &host).into());
        built.iter().for_each(|&change| world.change(change));
        world.rebuild();
        world.0.is_built.store(true, Relaxed);
        if algorithm.is_cached() {
            (0..3).for_each(|_| world.check_lookup());
            assert!(Cache::own().hits() > 0);
        }
        pending.iter().for_each(|&change| world.change(change));
        let start = |&work: &fn(&World)| {
            let world = world.clone();
            spawn(move || work(&world))
        };
        let running: Vec<_> = threads.iter().map(start).collect();
        running
            .into_iter()
            .for_each(|thread| thread.join().unwrap());
        // No mark may have been lost, and no hint.
        world.check_lookup();
        // The first ends a pass that may be under way.
        world.rebuild();
        world.rebuild();
        assert_eq!(world.1.worker().unwrap().stats().dirty_chunks, 0);
        world.1.worker().unwrap().check_invariants();
        world.check_lookup();
        world.check_lookup();
    });
}

#[test]
fn a_change_during_a_rebuild_spoils_it() {
    model(
        &[(KEY, 24, 100)],
        &[(KEY, 24, 200)],
        &[
            World::rebuild,
            |world| world.change((KEY, 24, 300)),
            World::check_lookup,
        ],
    );
}

/// More routes than a chunk takes. The directory for them needs a new block.
const CROWD: [Change; 5] = [
    (0xf000_0000, 14, 200),
    (0xf004_0000, 14, 200),
    (0xf008_0000, 14, 200),
    (0xf00c_0000, 14, 200),
    (0xf010_0000, 14, 200),
];

/// Runs the worker up to the move that [`CROWD`] calls for. A racing change may take the first turn.
fn move_to_a_new_block(world: &World) {
    let mut worker = world.1.worker().unwrap();
    let before = worker.stats().bytes;
    assert!((0..2).any(|_| {
        assert_eq!(worker.rebuild(1), Progress::Unfinished);
        worker.stats().bytes > before + 1024
    }));
}

#[test]
fn a_change_during_a_move_reaches_the_new_block() {
    model(
        &[(KEY, 24, 100)],
        &CROWD,
        &[move_to_a_new_block, |world| world.change((KEY, 24, 300))],
    );
}

#[test]
fn a_reader_keeps_the_old_block_during_a_move() {
    model(
        &[(KEY, 24, 100)],
        &CROWD,
        &[move_to_a_new_block, World::check_lookup],
    );
}

#[test]
fn a_new_next_hop_never_shows_through_an_old_node() {
    fn reuse(world: &World) {
        world.change((KEY, 24, 0));
        world.change((!KEY, 24, 200));
        world.rebuild();
    }
    model(&[(KEY, 24, 100)], &[], &[reuse, World::check_lookup]);
}

#[test]
fn an_old_default_never_meets_a_new_node() {
    fn uncover(world: &World) {
        world.change((0, 0, 300));
        world.change((KEY, 24, 0));
        world.rebuild();
    }
    model(
        &[(0, 0, 100), (KEY, 24, 200)],
        &[],
        &[uncover, World::check_lookup],
    );
}

#[test]
fn a_new_default_never_meets_an_old_node() {
    fn cover(world: &World) {
        world.change((KEY, 24, 200));
        world.change((0, 0, 300));
        world.rebuild();
    }
    model(&[(0, 0, 100)], &[], &[cover, World::check_lookup]);
}

/// A short prefix changes while a long one hides it, and then the long one goes.
fn change_and_uncover(world: &World) {
    world.change((KEY, 8, 300));
    world.change((KEY, 24, 0));
}

#[test]
fn an_old_cover_never_meets_a_later_withdrawal() {
    const THREADS: &[fn(&World)] = &[change_and_uncover, World::check_lookup];
    const ROUTES: &[Change] = &[(KEY, 8, 100), (KEY, 24, 200)];
    // The long route is in the build alone, and then in the overlay too.
    model(ROUTES, &[(KEY, 8, 400)], THREADS);
    model(ROUTES, &[(KEY, 8, 400), (KEY, 24, 500)], THREADS);
}

#[test]
fn a_new_cover_never_meets_an_earlier_gap() {
    fn hide_and_change(world: &World) {
        world.change((KEY, 24, 200));
        world.change((KEY, 8, 300));
    }
    model(
        &[(KEY, 8, 100), (KEY, 24, 200)],
        &[(KEY, 24, 0)],
        &[hide_and_change, World::check_lookup],
    );
}

#[test]
fn a_key_beside_a_change_keeps_its_node_only_until_one_reaches_it() {
    fn reach(world: &World) {
        world.change((KEY, 24, 300));
        world.rebuild();
        world.change((KEY ^ 1 << 25, 24, 0));
    }
    model(
        &[(KEY, 8, 100)],
        &[(KEY ^ 1 << 25, 24, 200)],
        &[reach, World::check_lookup],
    );
}

#[test]
fn a_route_may_flap_under_a_reader() {
    fn flap(world: &World) {
        world.change((KEY, 24, 0));
        world.change((KEY, 24, 300));
        world.change((KEY, 24, 0));
    }
    model(
        &[(KEY, 8, 100), (KEY, 24, 200)],
        &[],
        &[flap, World::check_lookup],
    );
}

#[test]
fn an_overlay_may_be_replaced_and_freed_under_a_reader() {
    fn go_round(world: &World) {
        world.rebuild();
        change_and_uncover(world);
        world.rebuild();
    }
    model(
        &[(KEY, 8, 100)],
        &[(KEY, 24, 200)],
        &[go_round, World::check_lookup],
    );
}

#[test]
fn a_change_during_a_rotation_is_in_one_overlay_or_the_other() {
    model(
        &[(KEY, 8, 100)],
        &[(KEY, 24, 200)],
        &[World::rebuild, change_and_uncover],
    );
}

#[test]
fn after_an_unrecorded_change_the_tree_answers() {
    fn change_unrecorded(world: &World) {
        world.0.is_built.store(false, Relaxed);
        world.0.is_full.store(true, Relaxed);
        world.change((KEY, 24, 200));
        world.0.is_full.store(false, Relaxed);
        assert_eq!(world.1.worker().unwrap().stats().unnoted_changes, 1);
        world.change((0, 0, 300));
    }
    // These fill the overlay's first slab.
    let pending = &[(!KEY, 24, 400), (!KEY ^ 1 << 8, 24, 400)];
    model(
        &[(0, 0, 100)],
        pending,
        &[change_unrecorded, World::check_lookup],
    );
}

#[test]
fn the_old_node_answers_while_its_chunk_is_split() {
    model(
        &[
            (KEY, 24, 100),
            (KEY + (1 << 18), 24, 200),
            (KEY + (2 << 18), 24, 200),
            (KEY + (3 << 18), 24, 200),
        ],
        &[(KEY + (4 << 18), 24, 200)],
        &[World::rebuild, World::check_lookup],
    );
}

#[test]
fn a_stand_in_answers_until_it_is_let_go_of() {
    fn switch(world: &World) {
        let new: Arc<Table<u32>> = new_table(&SMALL, &world.0).into();
        // SAFETY: the old table outlives this function.
        unsafe { new.set_stand_in(Some(&world.1)) };
        let reader = (world.clone(), new.clone());
        let reader = spawn(move || reader.0.check_lookup_in(&reader.1));
        assert_eq!(new.worker().unwrap().rebuild(usize::MAX), Progress::Done);
        // SAFETY: this takes nothing.
        unsafe { new.set_stand_in(None) };
        reader.join().unwrap();
    }
    model(&[(KEY, 24, 100)], &[], &[switch]);
}

/// A change elsewhere leaves [`KEY`] clean, and out of the cache.
const ELSEWHERE: &[Change] = &[(!KEY, 24, 900)];

#[test]
fn an_entry_that_races_a_change_does_not_outlast_it() {
    const ROUTES: &[Change] = &[(0, 0, 100), (RIVAL, 24, 400)];
    const COVER: &[fn(&World)] = &[|it| it.change((KEY, 8, 200)), World::check_lookup];
    const DEFAULT: &[fn(&World)] = &[|it| it.change((0, 0, 200)), World::check_lookup];
    for (pending, threads) in [(ELSEWHERE, COVER), (ELSEWHERE, DEFAULT), (&[], COVER)] {
        model_of(&DIRECT, ROUTES, pending, threads);
    }
}

#[test]
fn cached_answers_never_go_back() {
    fn look_twice(world: &World) {
        let answers = [(); 2].map(|()| world.look_up(&world.1, KEY).0);
        assert!(answers.is_sorted());
    }
    model_of(
        &DIRECT,
        &[(KEY, 24, 100)],
        &[],
        &[|it| it.change((KEY, 24, 200)), look_twice],
    );
}

fn look_up_rival(world: &World) {
    assert_eq!(world.look_up(&world.1, RIVAL), NextHop(400));
}

#[test]
fn a_preempted_reader_or_writer_never_joins_two_entries() {
    const ROUTES: &[Change] = &[(KEY, 24, 100), (RIVAL, 24, 400)];
    for pending in [&[], ELSEWHERE] {
        model_of(
            &DIRECT,
            ROUTES,
            pending,
            &[look_up_rival, World::check_lookup],
        );
    }
}

/// Looks [`KEY`] up in a new table that has another next hop for it.
fn look_up_in_another_fib(world: &World) {
    let host = LoomHost::default();
    let other = World(host.clone(), new_table(&DIRECT, &host).into());
    other.change((KEY, 24, 700));
    other.rebuild();
    assert_eq!(world.look_up(&other.1, KEY), NextHop(700));
}

#[test]
fn two_fibs_share_a_cache_but_no_entry() {
    model_of(
        &DIRECT,
        &[(KEY, 24, 100)],
        &[],
        &[look_up_in_another_fib, World::check_lookup],
    );
}

#[test]
fn no_entry_returns_when_the_generations_run_out() {
    fn run_out(world: &World) {
        Generation::set_drawn(Generation::SUPPLY - 1);
        for target in [200, 300, 400] {
            world.change((KEY, 24, target));
            world.rebuild();
            (0..2).for_each(|_| world.check_lookup());
        }
        look_up_in_another_fib(world);
    }
    model_of(&DIRECT, &[(KEY, 24, 100)], &[], &[run_out]);
}
