//! The kernel's handling of one routing table.

use crate::counting::Counts;
use crate::{ModelKernel, ModelRib, Numberer, assert_comes_to_rest};
use rfib::{Config, Hop, NextHop, Prefix, Stats, Table, Tree, WriteLocked};
use rfib_abi::Figure;
use rfib_kmod::{Destination, Handle, Module, Refusal, Rib, RouteChange, Served};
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
    active: Option<Handle<ModelKernel, A>>,
    /// Those that the framework will destroy after the epoch.
    replaced: Vec<Handle<ModelKernel, A>>,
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
            replaced: Vec::with_capacity(16),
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
        self.active.as_ref().map(Handle::table)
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
            counts.route_changed(old, new, &kernel.next_hops());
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
        let outcome = self.begin_switch(config, failures, true);
        self.finish_switches();
        outcome
    }

    /// A switch up to the end of its hold of the lock. The last attempt may fail too.
    pub fn begin_switch(
        &mut self,
        config: Config<A>,
        failures: usize,
        succeeds: bool,
    ) -> Result<(), Refusal> {
        let rib = self.rib.clone();
        rib.head().in_epoch(|epoch| {
            rib.write_locked(epoch, |lock| {
                for _ in 0..=failures {
                    (self.replaced).push(self.module.open(config, rib.clone(), (lock, epoch))?);
                    self.walks += 1;
                }
                if succeeds {
                    let chosen = self.replaced.pop();
                    self.begin_switch_to_stock();
                    self.active = chosen;
                }
                Ok(())
            })
        })
    }

    pub fn begin_switch_to_stock(&mut self) {
        self.counts = None;
        self.replaced.extend(self.active.take());
    }

    /// The epoch ends, and the framework destroys what it has replaced or failed to install.
    pub fn finish_switches(&mut self) {
        if !self.replaced.is_empty() {
            self.module.kernel().epoch.wait();
        }
        (self.replaced.drain(..)).for_each(|it| self.module.destroy(it));
    }

    pub fn select_stock(&mut self) {
        self.begin_switch_to_stock();
        self.finish_switches();
    }

    /// The instances that the framework has been given, and has not destroyed.
    pub fn handles(&self) -> usize {
        self.replaced.len() + usize::from(self.active.is_some())
    }

    pub fn start_shadow(&self, config: Config<A>) -> Result<(), Refusal> {
        self.module.start_shadow(config, self.rib.clone())
    }

    /// One of the figures that the sysctls would show.
    pub fn figure(&self, name: &str) -> u64 {
        let figure = Figure::ALL.iter().find(|it| it.name() == name);
        (self.module.reading::<A>(self.rib.id())).value(*figure.expect("no such figure"))
    }

    /// Has the framework treat the algorithm as one with a dump and a change callback.
    pub fn count_next_hops(&mut self) {
        self.counts = Counts::set_up(
            &self.rib.head().tree(),
            &self.module.kernel().next_hops(),
            &mut self.walks,
        )
        .ok();
    }

    pub fn run_framework_timer(&mut self) {
        if let Some(counts) = &mut self.counts {
            counts.timer(
                &self.rib.head().tree(),
                &self.module.kernel().next_hops(),
                &mut self.walks,
            );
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
    pub fn finish_vnet_teardown(&mut self) {
        self.rib.0.freed.store(true, SeqCst);
        self.select_stock();
    }
}

impl<A: Served> Drop for ModelFib<A> {
    fn drop(&mut self) {
        if !std::thread::panicking() && !self.rib.is_dying() {
            self.module.settings().set_max_total_bytes(0).unwrap();
            self.module.kernel().set_spare_bytes(|| usize::MAX);
            self.table().inspect(|table| assert_comes_to_rest(table));
        }
        self.select_stock();
        self.module.end_shadow::<A>(self.rib.id());
        if !self.rib.0.freed.load(SeqCst) {
            self.flush();
        }
    }
}
