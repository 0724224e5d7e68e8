//! Numbering the next hops anew: the table is built afresh in a second block,
//! the draft, while the first goes on answering. Changes mark both.

use super::allocation::empty_block;
use super::handle::Worker;
use super::numbering::Numbering;
use super::retired::Unlinked;
use crate::basics::sync::Ordering;
use crate::basics::{Address, Setback};
use crate::engine::layout::Width;
use alloc::boxed::Box;
use core::ptr::{self, NonNull};

impl<A: Address> Worker<'_, A> {
    /// Whether some next hops no longer fit the nodes, and so take the slow way.
    pub(super) fn has_outgrown_width(&self) -> bool {
        self.block().view().width() == Width::Narrow
            && self.state.numbering.count() > Width::Narrow.ids()
    }

    /// The width of a draft that would save memory, if one would.
    pub(super) fn smaller_draft(&self) -> Option<Width> {
        if self.has_draft() || self.block().view().width() == Width::Narrow {
            return None;
        }
        let (thrift, estimate) = (&self.state.thrift, self.table.front.host.most_next_hops());
        if self.geometry().has_width && thrift.might_be_narrow(estimate, &self.stats()) {
            return Some(Width::Narrow);
        }
        (thrift.has_idle_ids(estimate, self.state.numbering.count())).then_some(Width::Wide)
    }

    pub(super) fn has_draft(&self) -> bool {
        !self.table.draft.load(Ordering::Relaxed).is_null()
    }

    /// Starts the pass again, on an empty block.
    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    pub(super) fn start_draft(&mut self, width: Width) -> Result<(), Setback> {
        let config = &self.table.config;
        let shared = (config.algorithm.new_shared)(&config.options(), 0)?;
        let (draft, inventory) = empty_block(self.geometry(), width, &*shared)?;
        let mut other = Box::into_raw(draft);
        self.write_slots(|_, _| other = self.table.draft.swap(other, Ordering::AcqRel));
        // SAFETY: an earlier draft came from a box, and neither the marker nor a reader has it.
        drop(unsafe { Unlinked::new(other) });
        let before = core::mem::replace(&mut self.state.shared, shared);
        self.state.serving_shared.get_or_insert(before);
        (self.state.inventory, self.state.numbering) = (inventory, Numbering::default());
        // The draft has every chunk queued, those that had stalled too.
        self.state.stall.keeps_notes = false;
        self.state.cursor = 0;
        let (estimate, stats) = (self.table.front.host.most_next_hops(), self.stats());
        self.state.thrift.begin_build(width, estimate, &stats);
        // A first build that has hardly begun is not worth keeping.
        if self.state.built_to.is_none()
            && stats.dirty_chunks as usize > self.geometry().root_slots() / 2
        {
            self.adopt_draft();
        }
        Ok(())
    }

    /// Lets the draft answer, if there is one.
    pub(super) fn adopt_draft(&mut self) {
        let Some(draft) = NonNull::new(self.table.draft.load(Ordering::Relaxed)) else {
            return;
        };
        self.collect();
        // Its cells have the old numbers.
        self.drop_direct();
        let (mut old, capacity) = (ptr::null_mut(), self.serving().capacity);
        self.write_slots(|_, _| {
            self.table.draft.store(ptr::null_mut(), Ordering::Release);
            // SAFETY: the draft came from a box, and the marker is locked out.
            old = unsafe { self.table.serve(draft) };
        });
        let (shared, bytes) = (
            self.state.serving_shared.take(),
            self.block_bytes(&capacity),
        );
        // SAFETY: it came from a box, and `retire` waits for its readers.
        self.retire(unsafe { Unlinked::new(old) }, shared, bytes);
    }
}
