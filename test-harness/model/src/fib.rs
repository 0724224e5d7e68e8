//! The kernel's handling of one routing table.

use crate::counting::Counts;
use crate::{ModelKernel, ModelRib, Numberer, assert_comes_to_rest};
use rfib::{Config, Hop, NextHop, Prefix, Stats, Table, Tree, WriteLocked};
use rfib_kmod::figures::{self, FIGURES};
use rfib_kmod::{Destination, Instance, Module, Refusal, Rib, RouteChange, Served};
use rfibctl::routes::{Change, HopNumber, NO_ROUTE, target};
use rfibctl::userspace::{Radix, lookup_like_kernel};
use std::ops::ControlFlow;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::SeqCst;

/// What a socket keeps of its last lookup.
#[derive(Default)]
pub struct CachedRoute {
    hop: NextHop,
    generation: u32,
}

/// A thread outside the epoch that has read the data path, and was preempted before the call.
pub struct StoppedCaller<A: Served> {
    table: NonNull<Table<A>>,
    rib: ModelRib<A>,
    kernel: &'static ModelKernel,
}

impl<A: Served> StoppedCaller<A> {
    pub fn run_on<const N: usize>(self, addresses: [A; N]) -> [NextHop; N] {
        // SAFETY: the module frees no table while a caller is stopped.
        let table = unsafe { self.table.as_ref() };
        let lookup = |epoch: &_| addresses.map(|it| lookup_like_kernel(table, it, epoch));
        let found = self.rib.head().in_epoch(lookup);
        self.kernel.stopped_callers.fetch_sub(1, SeqCst);
        found
    }
}

pub struct ModelFib<A: Served> {
    module: &'static Module<ModelKernel>,
    rib: ModelRib<A>,
    active: Option<NonNull<Instance<ModelKernel, A>>>,
    counts: Option<Counts>,
    walks: usize,
}

impl<A: Served> ModelFib<A> {
    /// An empty table on the radix tree. Network stack 0 is the host's.
    pub fn new(module: &'static Module<ModelKernel>, vnet: usize) -> Self {
        Self {
            module,
            rib: ModelRib::new(module, vnet),
            active: None,
            counts: None,
            walks: 0,
        }
    }

    pub fn rib(&self) -> &ModelRib<A> {
        &self.rib
    }

    /// How often the framework has walked the tree under the write lock.
    pub fn walks(&self) -> usize {
        self.walks
    }

    pub fn table(&self) -> Option<&Table<A>> {
        // SAFETY: the active instance is only destroyed through `&mut self`.
        self.active.map(|it| unsafe { it.as_ref() }.table())
    }

    /// What the sysctls would show.
    pub fn stats(&self) -> Option<Stats> {
        (self.rib.head()).in_epoch(|epoch| Some(self.table()?.stats(epoch)))
    }

    pub fn lookup(&self, address: A) -> NextHop {
        self.rib.head().in_epoch(|epoch| match self.table() {
            Some(table) => lookup_like_kernel(table, address, epoch),
            None => self.rib.head().tree().lookup(address),
        })
    }

    pub fn stop_a_caller(&self) -> StoppedCaller<A> {
        let kernel = self.module.kernel();
        kernel.stopped_callers.fetch_add(1, SeqCst);
        let table = self.table().expect("a stock algorithm serves").into();
        let rib = self.rib.clone();
        StoppedCaller { table, rib, kernel }
    }

    /// The next hop by which a connected socket sends.
    pub fn send(&self, cache: &mut CachedRoute, address: A) -> NextHop {
        let generation = self.rib.0.generation.load(SeqCst);
        if cache.hop == NextHop::NONE || cache.generation != generation {
            let hop = self.lookup(address);
            *cache = CachedRoute { hop, generation };
        }
        cache.hop
    }

    pub fn change(&mut self, change: Change<A>) {
        self.change_numbered_by(change, Numberer::Own);
    }

    pub fn change_numbered_by(&mut self, change: Change<A>, numberer: Numberer) {
        (self.rib.clone().head()).write(|tree, lock| self.set(tree, change, numberer, lock));
    }

    /// Deletes routes by their next hop in one hold of the lock, as when an
    /// interface goes or routes expire. A group that loses a path becomes
    /// another next hop, which `fate` then gives.
    pub fn sweep(&mut self, fate: impl Fn(HopNumber) -> (HopNumber, Numberer)) {
        self.rib.clone().head().write(|tree, lock| {
            let mut routes = Vec::new();
            tree.walk(Prefix::ALL, &mut |route| {
                routes.push((route.prefix, route.hop.target.0 as HopNumber));
                ControlFlow::Continue(())
            });
            for (prefix, old) in routes {
                let (number, numberer) = fate(old);
                if number != old {
                    self.set(tree, (prefix, number), numberer, lock);
                }
            }
        });
    }

    fn set(
        &mut self,
        tree: &mut Radix<A>,
        (prefix, number): Change<A>,
        numberer: Numberer,
        lock: &WriteLocked,
    ) {
        let kernel = self.module.kernel();
        let new = (number != NO_ROUTE).then(|| {
            kernel
                .next_hops()
                .for_route(target(number), self.rib.id().vnet, numberer)
        });
        let old = tree.set(prefix, new);
        let target_of = |hop: Option<Hop>| hop.map_or(NextHop::NONE, |it| it.target);
        let change = RouteChange {
            destination: Destination::Prefix(prefix),
            old: target_of(old),
            new: target_of(new),
        };
        // SAFETY: the old next hop is released below.
        (self.rib).notify(lock, |it| unsafe { it.route_changed(change, tree, lock) });
        if let Some(counts) = &mut self.counts {
            counts.route_changed(old, new);
        }
        let mut next_hops = kernel.next_hops();
        match (old, new) {
            (Some(old), Some(_)) => next_hops.release(old.target),
            (Some(old), None) => next_hops.release_after_epoch(old.target),
            (None, _) => {}
        }
    }

    /// Switches to one of rfib's structures. On failure the old algorithm stays.
    pub fn select(&mut self, config: Config<A>) -> Result<(), Refusal> {
        self.select_after_failures(config, 0)
    }

    /// The same, where the framework first fails so often to install the data path.
    pub fn select_after_failures(
        &mut self,
        config: Config<A>,
        failures: usize,
    ) -> Result<(), Refusal> {
        let (rib, mut tried) = (self.rib.clone(), [None; 4]);
        let outcome: Result<(), Refusal> = rib.head().in_epoch(|epoch| {
            rib.write_locked(epoch, |lock| {
                tried[..=failures].iter_mut().try_for_each(|place| {
                    let instance =
                        *place.insert(Instance::open(self.module, config, rib.clone(), epoch)?);
                    self.walks += 1;
                    // SAFETY: the instance was opened in this stay in the epoch.
                    Ok(unsafe { Instance::serve(instance, lock) }?)
                })
            })
        });
        let chosen = outcome.map(|()| tried[failures].take());
        for instance in tried.into_iter().flatten() {
            // SAFETY: it never was in the data path.
            unsafe { Instance::destroy(instance) };
        }
        let chosen = chosen?;
        self.select_stock();
        self.active = chosen;
        Ok(())
    }

    pub fn start_shadow(&self, config: Config<A>) -> Result<(), Refusal> {
        (self.rib.head())
            .in_epoch(|epoch| self.module.start_shadow(config, self.rib.clone(), epoch))
    }

    /// One of the figures that the sysctls would show.
    pub fn figure(&self, name: &str) -> u64 {
        let record = self.module.record::<A>(self.rib.id());
        let figure = FIGURES
            .iter()
            .find(|it| it.name.to_bytes() == name.as_bytes());
        self.rib.head().in_epoch(|epoch| {
            let shadow = record.as_ref().and_then(|it| it.shadow(epoch));
            let shadow = shadow
                .filter(|_| self.active.is_none())
                .map(Instance::table);
            let (record, table) = (record.as_deref(), self.table().or(shadow));
            figures::read(record, table, shadow.is_some(), 0, epoch, |value| {
                value(figure.expect("no such figure"))
            })
        })
    }

    pub fn select_stock(&mut self) {
        self.counts = None;
        if let Some(instance) = self.active.take() {
            self.module.kernel().epoch.wait();
            // SAFETY: no lookup can have it after the epoch.
            unsafe { Instance::destroy(instance) };
        }
    }

    /// Has the framework treat the algorithm as one with a dump and a change callback.
    pub fn count_next_hops(&mut self) {
        self.counts = Counts::set_up(&self.rib.head().tree(), &mut self.walks).ok();
    }

    pub fn run_framework_timer(&mut self) {
        if let Some(counts) = &mut self.counts {
            counts.timer(&self.rib.head().tree(), &mut self.walks);
        }
    }

    /// Removes all routes, and tells nobody.
    fn flush(&self) {
        let tree: Radix<A> = self.rib.head().write(|tree, _| std::mem::take(tree));
        tree.walk(Prefix::ALL, &mut |route| {
            (self.module.kernel().next_hops()).release(route.hop.target);
            ControlFlow::Continue(())
        });
    }

    /// The start of a jail's death, up to the unannounced flush of its routes.
    pub fn begin_vnet_teardown(&mut self) {
        self.rib.0.dying.store(true, SeqCst);
        self.module.vnet_dying(self.rib.id().vnet);
        self.flush();
    }

    /// The table goes first, and its instance after it.
    pub fn finish_vnet_teardown(self) {
        self.rib.0.freed.store(true, SeqCst);
    }
}

impl<A: Served> Drop for ModelFib<A> {
    fn drop(&mut self) {
        if !std::thread::panicking() && !self.rib.is_dying() {
            self.module.settings().set_max_total_bytes(0).unwrap();
            self.table().inspect(|table| assert_comes_to_rest(table));
        }
        self.select_stock();
        self.module.end_shadow::<A>(self.rib.id());
        if !self.rib.0.freed.load(SeqCst) {
            self.flush();
        }
    }
}
