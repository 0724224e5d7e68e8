//! What has to wait until the readers have left. The worker does not wait with it.

#![forbid(unsafe_code)]

use super::handle::Worker;
use super::retired::{Retired, Unlinked};
use crate::basics::sync::Ordering;
use crate::basics::{Address, Buffer, DEFAULT_HOP, Target};
use crate::engine::layout::{ESCAPED, Shared};
use alloc::boxed::Box;

impl<A: Address> Worker<'_, A> {
    /// Ends what has awaited a grace period, and says whether anything still does.
    pub fn collect(&mut self) -> bool {
        self.settle_default();
        if !self.state.retired.is_empty() {
            self.free_retired();
            self.post_sizes();
        }
        self.state.default_wait.is_some()
            || self.default_escapes()
            || !self.state.retired.is_empty()
    }

    /// Frees memory, and a structure's shared state, once their readers have left.
    pub(super) fn retire(
        &mut self,
        memory: Option<Unlinked>,
        shared: Option<Box<dyn Shared>>,
        bytes: usize,
    ) {
        let host = &self.table.front.host;
        let (grace, memory) = (host.start_grace(), (memory, shared));
        if !host.grace_is_over(grace)
            && let Err(retired) = self.state.retired.try_push(Retired {
                grace,
                bytes,
                memory,
            })
        {
            self.counters().failed_allocations.add(1);
            host.wait_for_readers();
            drop(retired);
        }
    }

    fn free_retired(&mut self) {
        let host = &self.table.front.host;
        (self.state.retired).retain(|it| !host.grace_is_over(it.grace));
        if self.state.retired.is_empty() {
            self.state.retired = Buffer::default();
        }
    }

    /// Lets the quick way find the default route again after a change.
    ///
    /// That way reads a node first and the default last. A reader that has a node
    /// from before the change must not meet the new default: the pair may give an
    /// answer that was never right. So the default escapes until those have left.
    fn settle_default(&mut self) {
        let front = &self.table.front;
        let changes = || front.default_changes.load(Ordering::Acquire);
        if self.state.default_wait.is_none() && self.default_escapes() {
            let before = changes();
            self.state.default_wait = Some((front.host.start_grace(), before));
        }
        let is_over = |wait: &mut (u64, u64)| front.host.grace_is_over(wait.0);
        if let Some((_, before)) = self.state.default_wait.take_if(is_over) {
            self.write_slots(|_, sole| {
                if changes() == before {
                    self.table.show_default(self.default(), sole);
                }
            });
        }
    }

    fn default(&self) -> Target {
        Target(self.table.front.default.load(Ordering::Acquire))
    }

    pub(super) fn default_escapes(&self) -> bool {
        self.block().target(DEFAULT_HOP) == Some(ESCAPED) && self.default() != ESCAPED
    }
}
