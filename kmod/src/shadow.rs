//! Shadows: instances that follow a routing table, and are audited, while another algorithm
//! forwards. If the framework then asks for a shadow's structure, it is given that instance.

use crate::fib_record::FibRecord;
use crate::{Event, Instance, Kernel, Module, Refusal, Rib, RibId, Served};
use core::ptr;
use core::sync::atomic::Ordering::{AcqRel, Acquire};
use rfib::{Config, InEpoch};

impl<K: Kernel, A: Served> FibRecord<K, A> {
    pub fn shadow<'a>(&self, _: &'a InEpoch) -> Option<&'a Instance<K, A>> {
        // SAFETY: an instance is freed an epoch after its last user has gone, and this is one.
        unsafe { self.shadow.load(Acquire).as_ref() }
    }

    /// The record takes over one user of the new shadow.
    pub(crate) fn replace_shadow(&self, new: *mut Instance<K, A>) {
        // SAFETY: the old shadow lives until it has lost the user that the record was.
        if let Some(old) = unsafe { self.shadow.swap(new, AcqRel).as_ref() } {
            old.log(Event::ShadowEnded(old.table().algorithm().name()));
            old.lose_user();
        }
    }
}

impl<K: Kernel> Module<K> {
    /// Gives a routing table a shadow, in place of one of another structure. The epoch
    /// lets a dying network stack, or an unload, wait until it can find the shadow.
    pub fn start_shadow<A: Served>(
        &'static self,
        config: Config<A>,
        rib: K::Rib<A>,
        epoch: &InEpoch,
    ) -> Result<(), Refusal> {
        if self.is_unloading() {
            return Err(Refusal::Dying);
        }
        let present = self.record::<A>(rib.id()).and_then(|it| it.shadow(epoch));
        if present.is_some_and(|it| it.has_structure(config.algorithm)) {
            return Ok(());
        }
        let new = Instance::create(self, config, rib.clone(), true)?;
        // SAFETY: the instance is new, and the thread is in the epoch.
        if let Err(error) = rib.write_locked(epoch, |lock| unsafe { Instance::attach(new, lock) }) {
            // SAFETY: nothing else knows of it.
            unsafe { Instance::free(new) };
            return Err(error.into());
        }
        // SAFETY: it is freed an epoch after its last user has gone, at the earliest.
        let shadow = unsafe { new.as_ref() };
        shadow.record.replace_shadow(new.as_ptr());
        shadow.log(Event::ShadowBegan(config.algorithm.name()));
        // Somebody is waiting to switch, whatever the delay is.
        shadow.wake();
        self.rebuild_after(0);
        Ok(())
    }

    pub fn end_shadow<A: Served>(&self, id: RibId) {
        (self.record::<A>(id)).inspect(|it| it.replace_shadow(ptr::null_mut()));
    }
}
