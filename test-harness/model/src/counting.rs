//! The framework's count of next hops, which it keeps for any algorithm that
//! has a dump or a change callback.

#![forbid(unsafe_code)]

use crate::next_hops::NextHops;
use rfib::{Address, Hop, OutOfMemory, Prefix, Tree};
use rfibctl::userspace::Radix;
use std::ops::ControlFlow;

const FIRST_ROOM: usize = 16;

pub(super) struct Counts {
    routes_by_index: Vec<usize>,
    /// The array has overflowed, and changes are withheld until the timer runs.
    needs_rebuild: bool,
}

impl Counts {
    /// Walks the tree with ever more room until the next hops fit, and counts the walks.
    pub fn set_up<A: Address>(
        tree: &Radix<A>,
        hops: &NextHops,
        walks: &mut usize,
    ) -> Result<Self, OutOfMemory> {
        let (mut counts, mut room) = (Vec::new(), FIRST_ROOM);
        loop {
            counts.clear();
            counts.try_reserve_exact(room).map_err(|_| OutOfMemory)?;
            counts.resize(room, 0);
            let mut fits = true;
            *walks += 1;
            tree.walk(Prefix::ALL, &mut |route| {
                let count = counts.get_mut(hops.index(route.hop));
                fits &= count.map(|count| *count += 1).is_some();
                ControlFlow::Continue(())
            });
            if fits {
                return Ok(Self {
                    routes_by_index: counts,
                    needs_rebuild: false,
                });
            }
            room *= 2;
        }
    }

    pub fn route_changed(&mut self, old: Option<Hop>, new: Option<Hop>, hops: &NextHops) {
        if let Some(new) = new.filter(|_| !self.needs_rebuild) {
            let count = self.routes_by_index.get_mut(hops.index(new));
            self.needs_rebuild = count.map(|count| *count += 1).is_none();
        }
        if let Some(old) = old.filter(|_| !self.needs_rebuild) {
            let count = self.routes_by_index.get_mut(hops.index(old));
            *count.expect("invalid nhop index") -= 1;
        }
    }

    /// The framework's timer. Changes flow again after it even if the new array
    /// could not be had, which is the kernel's fault.
    pub fn timer<A: Address>(&mut self, tree: &Radix<A>, hops: &NextHops, walks: &mut usize) {
        if std::mem::take(&mut self.needs_rebuild)
            && let Ok(new) = Self::set_up(tree, hops, walks)
        {
            *self = new;
        }
    }
}
