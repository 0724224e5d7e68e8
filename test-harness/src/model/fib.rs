//! The framework's handling of one routing table.

use super::{ModelKernel, ModelRib};
use crate::routes::{Change, HopNumber, NO_ROUTE, target};
use crate::userspace::{Radix, lookup_like_kernel};
use rfib::{Config, Hop, OutOfMemory, Prefix, Stats, Table, Target, Tree, WriteLocked};
use rfib_kmod::{Instance, Module, Rib, Served};
use std::collections::{BTreeSet, HashMap};
use std::ops::ControlFlow;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::SeqCst;

const FIRST_HOP_ROOM: u32 = 16;

type Pointer<A> = NonNull<Instance<ModelKernel, A>>;

/// Hands out next-hop indices as the kernel does: the lowest free one.
#[derive(Default)]
struct NextHops {
    /// Each one's index and number of routes.
    live: HashMap<HopNumber, (u32, usize)>,
    free: BTreeSet<u32>,
}

impl NextHops {
    fn hold(&mut self, number: HopNumber) -> Hop {
        let fresh = self.live.len() as u32 + 1;
        let entry = (self.live.entry(number))
            .or_insert_with(|| (self.free.pop_first().unwrap_or(fresh), 0));
        entry.1 += 1;
        Hop {
            index: entry.0,
            target: target(number),
        }
    }

    fn release(&mut self, hop: Hop) {
        let number = hop.target.0 as HopNumber;
        if let Some(entry) = self.live.get_mut(&number) {
            entry.1 -= 1;
            if entry.1 == 0 {
                self.live.remove(&number);
                self.free.insert(hop.index);
            }
        }
    }
}

struct Active<A: Served> {
    instance: Pointer<A>,
    config: Config<A>,
    hop_room: u32,
    /// The next hops have outgrown the room, and changes are withheld.
    overflowed: bool,
}

pub struct ModelFib<A: Served> {
    module: &'static Module<ModelKernel>,
    rib: ModelRib<A>,
    next_hops: NextHops,
    active: Option<Active<A>>,
    instances_made: usize,
}

impl<A: Served> ModelFib<A> {
    /// An empty table on a stock algorithm.
    pub fn new(module: &'static Module<ModelKernel>, vnet: usize) -> Self {
        Self {
            module,
            rib: ModelRib::new(module.kernel(), vnet),
            next_hops: NextHops::default(),
            active: None,
            instances_made: 0,
        }
    }

    pub fn rib(&self) -> &ModelRib<A> {
        &self.rib
    }

    pub fn instances_made(&self) -> usize {
        self.instances_made
    }

    pub fn has_overflowed(&self) -> bool {
        self.active.as_ref().is_some_and(|active| active.overflowed)
    }

    pub fn table(&self) -> Option<&Table<A>> {
        // SAFETY: the active instance is only destroyed through `&mut self`.
        self.active
            .as_ref()
            .map(|active| unsafe { active.instance.as_ref() }.table())
    }

    /// What the sysctls would show.
    pub fn stats(&self) -> Option<Stats> {
        self.module.stats::<A>(self.rib.id()).map(|it| it.1)
    }

    pub fn lookup(&self, address: A) -> Target {
        self.rib.head().in_epoch(|epoch| match self.table() {
            Some(table) => lookup_like_kernel(table, address, epoch),
            None => self.rib.head().tree().lookup(address),
        })
    }

    pub fn change(&mut self, (prefix, number): Change<A>) {
        let hop = (number != NO_ROUTE).then(|| self.next_hops.hold(number));
        let old = self.rib.head().write(|tree, lock| {
            let old = tree.set(prefix, hop);
            self.rib.notify(lock, |instance| {
                instance.route_changed(prefix, target(number), lock)
            });
            if let Some(active) = &mut self.active {
                active.overflowed |= hop.is_some_and(|hop| hop.index >= active.hop_room);
                if !active.overflowed {
                    // SAFETY: the active instance lives.
                    unsafe { active.instance.as_ref() }.route_announced(
                        prefix,
                        target(number),
                        lock,
                    );
                }
            }
            old
        });
        old.into_iter().for_each(|hop| self.next_hops.release(hop));
    }

    /// One attempt; none if the next hops do not fit.
    fn set_up(
        &self,
        config: Config<A>,
        hop_room: u32,
        tree: &Radix<A>,
        lock: &WriteLocked,
    ) -> Result<Option<Pointer<A>>, OutOfMemory> {
        let instance = Instance::create(self.module, config, self.rib.clone())?;
        let mut fits = true;
        tree.walk(Prefix::ALL, &mut |route| {
            fits &= route.hop.index < hop_room;
            if fits {
                // SAFETY: the instance is new.
                unsafe { instance.as_ref() }.route_dumped(route.prefix, route.hop.target, lock);
            }
            ControlFlow::Continue(())
        });
        // SAFETY: the instance is new, and is destroyed only if it is not attached.
        unsafe {
            match fits.then(|| Instance::attach(instance, lock)) {
                Some(Ok(())) => Ok(Some(instance)),
                outcome => {
                    Instance::destroy(instance);
                    outcome.transpose().map(|_| None)
                }
            }
        }
    }

    /// Switches to one of rfib's structures. On failure the old algorithm stays.
    pub fn select(&mut self, config: Config<A>) -> Result<(), OutOfMemory> {
        let mut hop_room = FIRST_HOP_ROOM;
        let instance = loop {
            self.instances_made += 1;
            match self
                .rib
                .head()
                .write(|tree, lock| self.set_up(config, hop_room, tree, lock))?
            {
                Some(instance) => break instance,
                None => hop_room *= 2,
            }
        };
        self.select_stock();
        self.active = Some(Active {
            instance,
            config,
            hop_room,
            overflowed: false,
        });
        Ok(())
    }

    /// What the framework's timer does after an overflow.
    pub fn replace_instance(&mut self) -> Result<(), OutOfMemory> {
        let config = self.active.as_ref().map(|active| active.config);
        config.map_or(Ok(()), |config| self.select(config))
    }

    pub fn select_stock(&mut self) {
        if let Some(active) = self.active.take() {
            self.module.kernel().epoch.wait();
            // SAFETY: no lookup can have it after the epoch.
            unsafe { Instance::destroy(active.instance) };
        }
    }

    /// The start of a jail's death, up to the unannounced flush of its routes.
    pub fn begin_vnet_teardown(&mut self) {
        self.rib.0.dying.store(true, SeqCst);
        self.module.vnet_dying(self.rib.id().vnet);
        self.rib.head().write(|tree, _| *tree = Radix::default());
    }

    /// The table goes first, and its instance after it.
    pub fn finish_vnet_teardown(self) {
        self.rib.0.freed.store(true, SeqCst);
    }
}

impl<A: Served> Drop for ModelFib<A> {
    fn drop(&mut self) {
        self.select_stock();
    }
}
