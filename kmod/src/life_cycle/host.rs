//! A routing table, the kernel and the budget together, as the host that a table needs.

use crate::platform::{Event, Kernel, Rib};
use crate::resources::Resources;
use rfib::{Address, BuildError, Cache, Host, NextHop, Prefix, Room, Tree};

pub(super) struct TableHost<K: Kernel, A: Address> {
    pub rib: K::Rib<A>,
    pub resources: &'static Resources<K>,
}

// SAFETY: `Rib` and `Kernel` promise the exclusion and the grace periods, and an instance tells
// its table of changes only under the mutex of the marks.
unsafe impl<K: Kernel, A: Address> Host<A> for TableHost<K, A> {
    fn lookup(&self, address: A) -> NextHop {
        self.rib.lookup(address)
    }

    fn read(&self, reader: &mut dyn FnMut(&dyn Tree<A>)) {
        self.rib.read(reader);
    }

    fn try_read(&self, reader: &mut dyn FnMut(&dyn Tree<A>)) -> bool {
        self.rib.try_read(reader)
    }

    fn exclude_changes(&self, work: &mut dyn FnMut()) {
        self.rib.with_marks(work);
    }

    fn wait_for_readers(&self) {
        self.resources.kernel.wait_for_grace();
    }

    fn start_grace(&self) -> u64 {
        self.resources.kernel.start_grace()
    }

    fn grace_is_over(&self, number: u64) -> bool {
        self.resources.kernel.grace_is_over(number)
    }

    fn with_vectors(&self, work: &mut dyn FnMut()) {
        self.resources.kernel.with_vectors(work);
    }

    fn waking_nanos(&self) -> u64 {
        self.resources.kernel.waking_nanos()
    }

    fn throttle(&self) {
        self.resources.kernel.throttle();
    }

    fn cache(&self, number: usize) -> &Cache {
        self.resources.kernel.cache(number)
    }

    fn room(&self) -> Room {
        self.resources.room(self.rib.tenant())
    }

    fn most_next_hops(&self) -> Option<usize> {
        Some(self.rib.most_next_hops())
    }

    fn nanos(&self) -> u64 {
        self.resources.kernel.nanos()
    }

    fn report(&self, error: BuildError) {
        self.rib.log(Event::Failed(error, None));
    }

    fn report_at(&self, error: BuildError, prefix: Prefix<A>) {
        self.rib.log(Event::Failed(error, Some(prefix)));
    }

    fn report_recovery(&self) {
        self.rib.log(Event::Recovered);
    }
}
