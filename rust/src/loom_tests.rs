//! The mark, publish and reclaim protocol in every interleaving that loom finds.
//!
//! The engine is the real one. Only the structure is a small one, because loom
//! cannot follow 65,536 slots.

extern crate std;

use crate::basics::cpu::Cpu;
use crate::basics::{Buffer, Chunk, HopId, Projector};
use crate::engine::{Encoded, Geometry, Meter, Slot, Structure, View, Width};
use crate::structures::parts::range_list;
use crate::*;
use alloc::{boxed::Box, sync::Arc, vec::Vec};
use core::alloc::{GlobalAlloc, Layout};
use core::ops::ControlFlow;
use loom::sync::RwLock;
use std::alloc::System;

/// Spoils freed memory, so that a reader of a freed block goes wrong.
struct Spoiling;

#[global_allocator]
static ALLOCATOR: Spoiling = Spoiling;

// SAFETY: it is the system's allocator, and only writes to memory that it still has.
unsafe impl GlobalAlloc for Spoiling {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as the caller promised.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: as the caller promised.
        unsafe { core::hint::black_box(memory).write_bytes(0xdd, layout.size()) };
        // SAFETY: as the caller promised.
        unsafe { System.dealloc(core::hint::black_box(memory), layout) };
    }
}

#[derive(Default)]
struct Small(Projector<u32>);

impl Structure<u32> for Small {
    const GEOMETRY: Geometry = Geometry {
        root_bits: 6,
        route_limit: |_| 4,
        ..Geometry::PLAIN
    };

    type Shared = ();

    fn encode(
        &mut self,
        chunk: &Chunk<'_, u32>,
        (): &(),
        _: Width,
        node: &mut Buffer<u32>,
    ) -> Result<Encoded, Setback> {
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

const KEY: u32 = 0x0a00_0001;

/// A prefix around an address, and its next hop's index and target; index 0 withdraws.
type Change = (u32, u8, u32, usize);

#[derive(Default)]
struct Routes {
    routes: Vec<Route<u32>>,
    /// The right answer for [`KEY`] after each change so far.
    history: Vec<Target>,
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
    fn answer(&self, address: u32) -> Target {
        self.covering(Prefix::new(address, 32))
            .map_or(Target::NONE, |route| route.hop.target)
    }
}

#[derive(Clone, Default)]
struct LoomHost {
    routes: Arc<RwLock<Routes>>,
    epoch: Arc<RwLock<()>>,
}

// SAFETY: changes take the write side of `routes`, and readers the read side of `epoch`.
unsafe impl Host<u32> for LoomHost {
    fn lookup(&self, address: u32) -> Target {
        self.routes.read().unwrap().answer(address)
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

    fn report(&self, setback: Setback) {
        panic!("{setback:?}");
    }
}

#[derive(Clone)]
struct World(LoomHost, Arc<Table<u32>>);

impl World {
    fn change(&self, (address, length, index, target): Change) {
        let (prefix, target) = (Prefix::new(address, length), Target(target));
        let mut tree = self.0.routes.write().unwrap();
        tree.routes.retain(|route| route.prefix != prefix);
        tree.routes.extend((index != 0).then_some(Route {
            prefix,
            hop: Hop { index, target },
        }));
        tree.routes.sort_by_key(|route| route.prefix);
        let answer = tree.answer(KEY);
        tree.history.push(answer);
        // SAFETY: the write lock is held.
        self.1
            .route_changed(prefix, target, &unsafe { WriteLocked::assume() });
    }

    fn rebuild(&self) {
        assert_eq!(self.1.worker().unwrap().rebuild(usize::MAX), Progress::Done);
    }

    fn check_lookup(&self) {
        let first = self.0.routes.read().unwrap().history.len() - 1;
        let section = self.0.epoch.read().unwrap();
        // SAFETY: the epoch's read side is held.
        let answer = self.1.lookup(KEY, &unsafe { InEpoch::assume() });
        drop(section);
        let right = &self.0.routes.read().unwrap().history[first..];
        assert!(
            right.contains(&answer),
            "{answer:?} was never right: {right:?}"
        );
    }
}

/// Builds `built`, leaves `pending` dirty, and runs each closure on a thread of its own.
fn model(built: &'static [Change], pending: &'static [Change], threads: &'static [fn(&World)]) {
    let mut checker = loom::model::Builder::new();
    checker.max_branches = 100_000;
    checker.preemption_bound.get_or_insert(3);
    checker.check(move || {
        let host = LoomHost::default();
        let table = Table::new(
            Config::new(&SMALL, Isa::PORTABLE, [0, 0]),
            Box::new(host.clone()),
        );
        let world = World(host, table.unwrap().into());
        built.iter().for_each(|&change| world.change(change));
        world.rebuild();
        pending.iter().for_each(|&change| world.change(change));
        let spawn = |&work: &fn(&World)| {
            let world = world.clone();
            loom::thread::Builder::new()
                .stack_size(1 << 16)
                .spawn(move || work(&world))
                .unwrap()
        };
        let running: Vec<_> = threads.iter().map(spawn).collect();
        running
            .into_iter()
            .for_each(|thread| thread.join().unwrap());
        // No mark may have been lost, and no hint.
        world.check_lookup();
        world.rebuild();
        assert_eq!(world.1.worker().unwrap().stats().dirty_chunks, 0);
        world.check_lookup();
    });
}

#[test]
fn a_change_during_a_rebuild_spoils_it() {
    model(
        &[(KEY, 24, 1, 100)],
        &[(KEY, 24, 2, 200)],
        &[
            World::rebuild,
            |world| world.change((KEY, 24, 3, 300)),
            World::check_lookup,
        ],
    );
}

/// More routes than a chunk takes. The directory for them needs a new block.
const CROWD: [Change; 5] = [
    (0xf000_0000, 14, 2, 200),
    (0xf004_0000, 14, 2, 200),
    (0xf008_0000, 14, 2, 200),
    (0xf00c_0000, 14, 2, 200),
    (0xf010_0000, 14, 2, 200),
];

/// One turn of the worker, which ends with the move that [`CROWD`] calls for.
fn move_to_a_new_block(world: &World) {
    let mut worker = world.1.worker().unwrap();
    let before = worker.stats().bytes;
    assert_eq!(worker.rebuild(1), Progress::Unfinished);
    assert!(worker.stats().bytes > before + 1024);
}

#[test]
fn a_change_during_a_move_reaches_the_new_block() {
    model(
        &[(KEY, 24, 1, 100)],
        &CROWD,
        &[move_to_a_new_block, |world| world.change((KEY, 24, 3, 300))],
    );
}

#[test]
fn a_reader_keeps_the_old_block_during_a_move() {
    model(
        &[(KEY, 24, 1, 100)],
        &CROWD,
        &[move_to_a_new_block, World::check_lookup],
    );
}

#[test]
fn a_reused_index_never_shows_through_an_old_node() {
    fn reuse(world: &World) {
        world.change((KEY, 24, 0, 0));
        world.change((!KEY, 24, 1, 200));
        world.rebuild();
    }
    model(&[(KEY, 24, 1, 100)], &[], &[reuse, World::check_lookup]);
}

#[test]
fn an_old_default_never_meets_a_new_node() {
    fn uncover(world: &World) {
        world.change((0, 0, 3, 300));
        world.change((KEY, 24, 0, 0));
        world.rebuild();
    }
    model(
        &[(0, 0, 1, 100), (KEY, 24, 2, 200)],
        &[],
        &[uncover, World::check_lookup],
    );
}

#[test]
fn a_new_default_never_meets_an_old_node() {
    fn cover(world: &World) {
        world.change((KEY, 24, 2, 200));
        world.change((0, 0, 3, 300));
        world.rebuild();
    }
    model(&[(0, 0, 1, 100)], &[], &[cover, World::check_lookup]);
}
