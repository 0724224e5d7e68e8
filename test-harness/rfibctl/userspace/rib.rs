//! A radix tree with its lock and epoch: a host for tables.

use super::{Epoch, Radix};
use rfib::{Address, BuildError, Hop, Host, InEpoch, NextHop, Prefix, Tree, WriteLocked};
use std::sync::{Arc, Mutex, PoisonError, RwLock, RwLockReadGuard};
use std::time::Instant;

struct Shared<A> {
    tree: RwLock<Radix<A>>,
    epoch: Arc<Epoch>,
    born: Instant,
    errors: Mutex<Vec<BuildError>>,
}

/// A handle; clones share the tree.
#[derive(Clone)]
pub struct Rib<A>(Arc<Shared<A>>);

impl<A: Address> Rib<A> {
    pub fn new(epoch: Arc<Epoch>) -> Self {
        Self(Arc::new(Shared {
            tree: RwLock::default(),
            epoch,
            born: Instant::now(),
            errors: Mutex::new(Vec::with_capacity(16)),
        }))
    }

    pub fn tree(&self) -> RwLockReadGuard<'_, Radix<A>> {
        self.0.tree.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// None while a writer holds or awaits the lock.
    pub fn try_tree(&self) -> Option<RwLockReadGuard<'_, Radix<A>>> {
        self.0.tree.try_read().ok()
    }

    /// Runs `writer` under the write lock. The proof is good for this host's tables.
    pub fn write<T>(&self, writer: impl FnOnce(&mut Radix<A>, &WriteLocked) -> T) -> T {
        let mut tree = self.0.tree.write().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: the lock is held until after the proof has gone.
        writer(&mut tree, &unsafe { WriteLocked::assume() })
    }

    /// Changes a route and tells no table.
    pub fn set_unannounced(&self, prefix: Prefix<A>, hop: Option<Hop>) {
        self.write(|tree, _| tree.set(prefix, hop));
    }

    /// Runs `reader` in the epoch. The proof is good for this host's tables.
    pub fn in_epoch<T>(&self, reader: impl FnOnce(&InEpoch) -> T) -> T {
        // SAFETY: the section lasts until after the proof has gone.
        self.0.epoch.enter(|| reader(&unsafe { InEpoch::assume() }))
    }

    /// What the tables have reported, in order.
    pub fn errors(&self) -> Vec<BuildError> {
        self.0
            .errors
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }
}

// SAFETY: `write` and `in_epoch` give out the proofs, under the lock and in the epoch.
unsafe impl<A: Address> Host<A> for Rib<A> {
    fn lookup(&self, address: A) -> NextHop {
        self.tree().lookup(address)
    }

    fn read(&self, reader: &mut dyn FnMut(&dyn Tree<A>)) {
        reader(&*self.tree());
    }

    fn wait_for_readers(&self) {
        self.0.epoch.wait();
    }

    fn most_next_hops(&self) -> Option<usize> {
        Some(self.tree().next_hops())
    }

    fn nanos(&self) -> u64 {
        self.0.born.elapsed().as_nanos() as u64
    }

    fn report(&self, error: BuildError) {
        self.0
            .errors
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .push(error);
    }
}
