//! The lookup functions, compiled for each structure and instruction set.

use super::{Block, HopId, Meter, Probes, Slot, Structure, Table};
use crate::cpu::{self, Cpu, Portable};
use crate::{Address, Isa, Key, Target};
use core::ffi::c_void;

/// A single lookup: the table's address, a key of the table's family, and the
/// zone of a link-local key. The caller must be in the host's epoch.
pub type LookupFn = unsafe extern "C" fn(*const c_void, Key, u32) -> Target;

type BatchFn<A> = unsafe fn(&Table<A>, &[A], &mut [Target]);

/// The general path through a block; `None` if the tree must answer.
///
/// # Safety
///
/// `S` filled `block`.
#[inline(always)]
pub(super) unsafe fn find<A: Address, S: Structure<A>, C: Cpu>(
    block: &Block,
    key: A,
    meter: &mut impl Meter,
) -> Option<HopId> {
    // SAFETY: the block has the geometry of `S`.
    let (slot, depth) = unsafe { block.descend(S::GEOMETRY.root_bits, key) };
    if slot.tag() == Slot::UNIFORM {
        Some(slot.payload() as HopId)
    } else if slot.is_built() {
        // SAFETY: the slot leads to the node for this key.
        unsafe { S::search::<C>(block, slot, depth, key, meter) }
    } else {
        None
    }
}

/// # Safety
///
/// `table` uses `S`, and the thread is in the epoch.
#[inline(always)]
pub(crate) unsafe fn single<A: Address, S: Structure<A>, C: Cpu>(
    table: &Table<A>,
    key: A,
) -> Target {
    // SAFETY: as the caller promised; the hop comes from the same block.
    unsafe {
        let (default, block) = table.view();
        match S::quick::<C>(block, key, &mut ()) {
            Some(hop) => block.target(hop, default),
            None => thorough::<A, S>(table, key),
        }
    }
}

/// Out of line, and with the C convention so that it can be a tail call: the
/// quick path then needs no stack frame.
///
/// # Safety
///
/// As for [`single`].
#[cold]
#[inline(never)]
unsafe extern "C" fn thorough<A: Address, S: Structure<A>>(table: &Table<A>, key: A) -> Target {
    // SAFETY: as the caller promised; the hop comes from the same block.
    unsafe {
        let (default, block) = table.view();
        match find::<A, S, Portable>(block, key, &mut ()) {
            Some(hop) => block.target(hop, default),
            None => table.host.lookup(key),
        }
    }
}

/// # Safety
///
/// As for [`single`].
unsafe fn probes<A: Address, S: Structure<A>>(table: &Table<A>, key: A) -> Option<Probes> {
    let (mut quick, mut thorough) = (Probes::default(), Probes::default());
    // SAFETY: as the caller promised.
    unsafe {
        let (_, block) = table.view();
        (S::quick::<Portable>(block, key, &mut quick).map(|_| quick))
            .or_else(|| find::<A, S, Portable>(block, key, &mut thorough).map(|_| thorough))
    }
}

/// Defines the entry points of one instruction set.
macro_rules! entry_points {
    ($name:ident, $cpu:ty $(, $features:literal)?) => {
        mod $name {
            use super::*;

            #[allow(dead_code, reason = "the vector levels only have batches of their own")]
            $(#[target_feature(enable = $features)])?
            pub unsafe extern "C" fn single<A: Address, S: Structure<A>>(
                table: *const c_void,
                key: Key,
                zone: u32,
            ) -> Target {
                // SAFETY: this is what `LookupFn` asks of its caller.
                unsafe { super::single::<A, S, $cpu>(&*table.cast(), A::from_key(key, zone)) }
            }

            $(#[target_feature(enable = $features)])?
            pub unsafe fn batch<A: Address, S: Structure<A>>(
                table: &Table<A>,
                keys: &[A],
                targets: &mut [Target],
            ) {
                #[cfg(target_arch = "x86_64")]
                if let Some(routine) = S::vector_routine::<$cpu>() {
                    // SAFETY: as below; the routine is for this structure and level.
                    return unsafe { crate::engine::vector::run::<A, S, $cpu>(table, keys, targets, routine) };
                }
                // SAFETY: `Table::lookup_batch` passes its own table, in the epoch.
                unsafe { S::batch::<$cpu>(table, keys, targets) }
            }
        }
    };
}

entry_points!(portable, cpu::Portable);
#[cfg(target_arch = "x86_64")]
entry_points!(popcnt, cpu::Popcnt, "popcnt");
#[cfg(target_arch = "x86_64")]
entry_points!(bmi2, cpu::Bmi2, "popcnt,bmi1,bmi2");
// The compiler itself may use no vector register: it would outside `with_vectors` too.
#[cfg(target_arch = "x86_64")]
entry_points!(vector256, cpu::Avx2, "popcnt,bmi1,bmi2");
#[cfg(target_arch = "x86_64")]
entry_points!(vector512, cpu::Avx512, "popcnt,bmi1,bmi2");

/// One structure's functions.
pub(crate) struct Lookups<A: 'static> {
    at: fn(Isa) -> (LookupFn, BatchFn<A>),
    pub(super) probes: unsafe fn(&Table<A>, A) -> Option<Probes>,
}

impl<A: Address> Lookups<A> {
    pub const fn of<S: Structure<A>>() -> Self {
        Self {
            at: |isa| match isa.0 {
                #[cfg(target_arch = "x86_64")]
                cpu::Level::Popcnt => (popcnt::single::<A, S>, popcnt::batch::<A, S>),
                #[cfg(target_arch = "x86_64")]
                cpu::Level::Bmi2 => (bmi2::single::<A, S>, bmi2::batch::<A, S>),
                #[cfg(target_arch = "x86_64")]
                cpu::Level::Avx2 => (bmi2::single::<A, S>, vector256::batch::<A, S>),
                #[cfg(target_arch = "x86_64")]
                cpu::Level::Avx512 => (bmi2::single::<A, S>, vector512::batch::<A, S>),
                _ => (portable::single::<A, S>, portable::batch::<A, S>),
            },
            probes: probes::<A, S>,
        }
    }

    pub fn single(&self, isa: Isa) -> LookupFn {
        (self.at)(isa).0
    }

    pub(super) fn batch(&self, isa: Isa) -> BatchFn<A> {
        (self.at)(isa).1
    }
}
