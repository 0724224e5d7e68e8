//! The lookup functions, compiled for each structure and instruction set.

use super::batch;
use super::cached;
use super::read_side::{ReadSide, SlowFn};
use super::slow;
use crate::basics::cpu::{self, Cpu, Portable};
use crate::basics::{Address, ESCAPE_HOP, InEpoch, Isa, Key, NextHop, Reading};
use crate::basics::{may_have_zone, without_zone};
use crate::engine::layout::{Probes, Recent, Structure, View, Width};
use core::ffi::c_void;

/// A single lookup: the table's address, a key of the table's family, and the
/// zone of a link-local key. The caller must be in the host's epoch, unless the host counts lookups.
pub type LookupFn = unsafe extern "C" fn(*const c_void, Key, u32) -> NextHop;

/// Starts to load what a lookup will read: the table's address, a key of the table's family,
/// and this processor's memory of earlier keys. The caller must be in the host's epoch. It says
/// whether it did, so that a hook can end with a jump to it.
pub type PrefetchFn = unsafe extern "C" fn(*const c_void, Key, &Recent) -> bool;

type BatchFn<A> = unsafe fn(&ReadSide<A>, &[A], &mut [NextHop], &InEpoch);

/// # Safety
///
/// `S` filled `view`, and the key is of the family and has no zone.
#[inline(always)]
unsafe fn fast_path<A: Address, S: Structure<A>, C: Cpu>(
    view: View<'_>,
    key: Key,
    slow: impl FnOnce() -> NextHop,
) -> NextHop {
    if S::GEOMETRY.has_width && view.width() != Width::Wide {
        out_of_line();
        // SAFETY: `S` filled the view, and its width was just seen to be narrow.
        return unsafe { S::fast_path_from_packet::<C>(view, key, Width::Narrow, slow) };
    }
    // SAFETY: `S` filled the view, which is wide unless it has returned above.
    unsafe { S::fast_path_from_packet::<C>(view, key, Width::Wide, slow) }
}

/// One width has to take a branch. Narrow tables can afford it: they miss the cache less.
#[cold]
#[inline(always)]
fn out_of_line() {
    // Or the compiler merges the start of both ways, at two instructions for each.
    core::hint::black_box(());
}

/// # Safety
///
/// `table` uses `S`.
unsafe fn probes<A: Address, S: Structure<A>>(
    table: &ReadSide<A>,
    key: A,
    epoch: &InEpoch,
) -> Option<Probes> {
    let view = table.view(epoch);
    let (mut fast_path, mut general_path) = (Probes::default(), Probes::default());
    // SAFETY: the table uses `S`, so `S` filled its view.
    let hop = unsafe { S::fast_path::<Portable>(view, key, &mut fast_path) };
    // A fast path that never branches counts nothing.
    if hop != ESCAPE_HOP && fast_path != Probes::default() {
        return Some(fast_path);
    }
    // SAFETY: it is the same view, which `S` filled.
    let hop = unsafe { S::find::<Portable>(view, key, &mut general_path) };
    (hop != ESCAPE_HOP).then_some(general_path)
}

/// Defines the entry points of one instruction set. Each asks of its caller
/// that the table uses `S`, and that the processor has those instructions.
macro_rules! entry_points {
    ($name:ident, $cpu:ty $(, $features:literal)?) => {
        #[allow(dead_code, reason = "the vector levels only have batches of their own")]
        mod $name {
            use super::*;

            /// Out of line, and with the C convention so that it can be a tail
            /// call: the fast path then needs no stack frame.
            #[cold]
            #[inline(never)]
            $(#[target_feature(enable = $features)])?
            unsafe extern "C" fn slow<A: Address, S: Structure<A>>(
                table: &ReadSide<A>,
                key: Key,
                zone: u32,
                reading: Reading,
            ) -> NextHop {
                // SAFETY: this is what `LookupFn` asks of its caller.
                let key = unsafe { A::from_key(key, zone) };
                // SAFETY: a `LookupFn` is called in the epoch, or else the reading is counted.
                let epoch = unsafe { InEpoch::assume() };
                // SAFETY: the entry points ask for a table of `S`, and for these instructions.
                reading.end_with(unsafe { any_key::<A, S>(table, &key, &epoch) })
            }

            /// For long prefixes, which a trie's fast path leaves out.
            #[cold]
            #[inline(never)]
            $(#[target_feature(enable = $features)])?
            unsafe extern "C" fn general_path<A: Address, S: Structure<A>>(
                table: &ReadSide<A>,
                key: Key,
                reading: Reading,
            ) -> NextHop {
                // SAFETY: this is what `LookupFn` asks of its caller.
                let address = unsafe { without_zone(key) };
                // SAFETY: a `LookupFn` is called in the epoch, or else the reading is counted.
                let epoch = unsafe { InEpoch::assume() };
                reading.end_or_pass_on(|pass_on| {
                    // SAFETY: the entry points ask for a table of `S`, and for these instructions.
                    let dirty = || unsafe { dirty_to_end::<A, S>(table, address, pass_on()) };
                    // SAFETY: the table uses `S`, and the processor has these instructions.
                    unsafe { slow::general::<A, S, $cpu>(table, address, &epoch, dirty) }
                })
            }

            #[inline(never)]
            $(#[target_feature(enable = $features)])?
            unsafe fn dirty_to_end<A: Address, S: Structure<A>>(
                table: &ReadSide<A>,
                key: A,
                reading: Reading,
            ) -> NextHop {
                // SAFETY: a `LookupFn` is called in the epoch, or else the reading is counted.
                let epoch = unsafe { InEpoch::assume() };
                // SAFETY: the entry points ask for a table of `S`, and for these instructions.
                reading.end_with(unsafe { dirty::<A, S>(table, key, &epoch) })
            }

            #[inline(never)]
            $(#[target_feature(enable = $features)])?
            pub unsafe extern "C" fn single<A: Address, S: Structure<A>>(
                table: *const c_void,
                key: Key,
                zone: u32,
            ) -> NextHop {
                Reading::begin().end_or_pass_on(|pass_on| {
                    // SAFETY: the caller gives a table, and that begins with its read side.
                    let table = unsafe { &*table.cast::<ReadSide<A>>() };
                    // SAFETY: a `LookupFn` is called in the epoch, or else the reading is counted.
                    let epoch = unsafe { InEpoch::assume() };
                    // IPv4 has no zones, and can use the register.
                    let zone = if A::BITS == 32 { 0 } else { zone };
                    // SAFETY: the table uses `S`, and the key is of its family.
                    let slow = || unsafe { slow::<A, S>(table, key, zone, pass_on()) };
                    // SAFETY: the key is of the table's family.
                    if unsafe { may_have_zone::<A>(key) } {
                        return slow();
                    }
                    let slow = || match S::GEOMETRY.pseudo_nodes {
                        // SAFETY: the table uses `S`, and the key was seen to have no zone.
                        Some(_) => unsafe { general_path::<A, S>(table, key, pass_on()) },
                        None => slow(),
                    };
                    cpu::align_function();
                    // SAFETY: `S` filled the view, and the key was seen to have no zone.
                    unsafe { fast_path::<A, S, $cpu>(table.view(&epoch), key, slow) }
                })
            }

            $(#[target_feature(enable = $features)])?
            pub unsafe extern "C" fn ahead<A: Address, S: Structure<A>>(
                table: *const c_void,
                key: Key,
                recent: &Recent,
            ) -> bool {
                // SAFETY: the caller gives a table, and that begins with its read side.
                let table = unsafe { &*table.cast::<ReadSide<A>>() };
                // SAFETY: this is what `PrefetchFn` asks of its caller.
                let epoch = unsafe { InEpoch::assume() };
                // SAFETY: `S` filled the view, and the key is of the table's family.
                unsafe { S::prefetch(table.view(&epoch), key, recent) };
                S::PREFETCHES
            }

            /// A hit reads only the table itself, which outlasts its callers. So it is not counted.
            $(#[target_feature(enable = $features)])?
            pub unsafe extern "C" fn single_cached<A: Address, S: Structure<A>>(
                table: *const c_void,
                key: Key,
                zone: u32,
            ) -> NextHop {
                cpu::align_function();
                // SAFETY: the caller gives a table, and that begins with its read side.
                let read_side = unsafe { &*table.cast::<ReadSide<A>>() };
                // SAFETY: the key is of the table's family.
                match unsafe { cached::at_home(read_side, key) } {
                    Some(next_hop) => next_hop,
                    // SAFETY: this asks the same of its caller.
                    None => unsafe { not_at_home::<A, S>(read_side, key, zone) },
                }
            }

            #[cold]
            #[inline(never)]
            $(#[target_feature(enable = $features)])?
            unsafe extern "C" fn not_at_home<A: Address, S: Structure<A>>(
                table: &ReadSide<A>,
                key: Key,
                zone: u32,
            ) -> NextHop {
                let zone = if A::BITS == 32 { 0 } else { zone };
                let argument = core::ptr::from_ref(table).cast();
                // SAFETY: it asks the same of its caller.
                let uncached = || unsafe { single::<A, S>(argument, key, zone) };
                // SAFETY: it asks the same of its caller.
                let entering = || unsafe { entering::<A, S>(argument, key, zone) };
                // SAFETY: the key is of the table's family.
                unsafe { cached::elsewhere(table, key, uncached, entering) }
            }

            #[inline(never)]
            $(#[target_feature(enable = $features)])?
            unsafe extern "C" fn entering<A: Address, S: Structure<A>>(
                table: *const c_void,
                key: Key,
                zone: u32,
            ) -> NextHop {
                Reading::begin().end_or_pass_on(|pass_on| {
                    // SAFETY: the caller gives a table, and that begins with its read side.
                    let table = unsafe { &*table.cast::<ReadSide<A>>() };
                    // SAFETY: a `LookupFn` is called in the epoch, or else the reading is counted.
                    let epoch = unsafe { InEpoch::assume() };
                    // SAFETY: the key is of the table's family.
                    if !unsafe { may_have_zone::<A>(key) }
                        // SAFETY: the table uses `S`, and the key was seen to have no zone.
                        && let Some(found) = unsafe { cached::enter::<A, S, $cpu>(table, key, &epoch) }
                    {
                        return found;
                    }
                    // SAFETY: the table uses `S`, and the key is of its family.
                    unsafe { slow::<A, S>(table, key, zone, pass_on()) }
                })
            }

            $(#[target_feature(enable = $features)])?
            pub unsafe extern "C" fn ahead_cached<A: Address, S: Structure<A>>(
                table: *const c_void,
                key: Key,
                recent: &Recent,
            ) -> bool {
                // SAFETY: the caller gives a table, and that begins with its read side.
                let read_side = unsafe { &*table.cast::<ReadSide<A>>() };
                // SAFETY: the key is of the table's family.
                let is_done = unsafe { cached::prefetch(read_side, key) };
                // SAFETY: this asks the same of its caller.
                is_done || unsafe { ahead::<A, S>(table, key, recent) }
            }

            #[cold]
            #[inline(never)]
            $(#[target_feature(enable = $features)])?
            pub unsafe fn any_key<A: Address, S: Structure<A>>(
                table: &ReadSide<A>,
                key: &A,
                epoch: &InEpoch,
            ) -> NextHop {
                // SAFETY: the entry points ask for a table of `S`, and for these instructions.
                let dirty = || unsafe { dirty::<A, S>(table, *key, epoch) };
                // SAFETY: the table uses `S`, and the processor has these instructions.
                unsafe { slow::general::<A, S, $cpu>(table, *key, epoch, dirty) }
            }

            /// Apart, so that long prefixes in clean chunks do not pay for its frame.
            #[inline(never)]
            $(#[target_feature(enable = $features)])?
            unsafe fn dirty<A: Address, S: Structure<A>>(
                table: &ReadSide<A>,
                key: A,
                epoch: &InEpoch,
            ) -> NextHop {
                // SAFETY: the entry points ask for a table of `S`.
                unsafe { slow::dirty::<A, S, $cpu>(table, key, epoch) }
            }

            $(#[target_feature(enable = $features)])?
            pub unsafe fn batch<A: Address, S: Structure<A>>(
                table: &ReadSide<A>,
                keys: &[A],
                next_hops: &mut [NextHop],
                epoch: &InEpoch,
            ) {
                // SAFETY: the table uses `S`, and the processor has these instructions.
                let slow = |key: &A| unsafe { any_key::<A, S>(table, key, epoch) };
                // SAFETY: the table uses `S`, and the processor has the instructions of this level.
                unsafe { batch::run::<A, S, $cpu>(table, (keys, next_hops), epoch, slow) }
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

/// Names a function of the entry points for an instruction set without vectors.
macro_rules! for_isa {
    ($isa:expr, $name:ident) => {
        match $isa.without_vectors().0 {
            #[cfg(target_arch = "x86_64")]
            cpu::Level::Bmi2 => bmi2::$name::<A, S>,
            #[cfg(target_arch = "x86_64")]
            cpu::Level::Popcnt => popcnt::$name::<A, S>,
            _ => portable::$name::<A, S>,
        }
    };
}

/// What a data path and its receive hook call.
#[derive(Clone, Copy)]
pub(crate) struct Front {
    pub single: fn(Isa) -> LookupFn,
    prefetch: fn(Isa) -> PrefetchFn,
}

impl Front {
    pub const fn cached<A: Address, S: Structure<A>>() -> Self {
        Self {
            single: |isa| for_isa!(isa, single_cached),
            prefetch: |isa| for_isa!(isa, ahead_cached),
        }
    }
}

/// One structure's functions.
pub(crate) struct Lookups<A: 'static> {
    pub uncached: Front,
    pub cached: Option<Front>,
    prefetches: bool,
    pub batch: fn(Isa) -> BatchFn<A>,
    pub slow: SlowFn<A>,
    pub probes: unsafe fn(&ReadSide<A>, A, &InEpoch) -> Option<Probes>,
}

impl<A: Address> Lookups<A> {
    pub const fn of<S: Structure<A>>() -> Self {
        Self {
            uncached: Front {
                single: |isa| for_isa!(isa, single),
                prefetch: |isa| for_isa!(isa, ahead),
            },
            cached: None,
            prefetches: S::PREFETCHES,
            batch: |isa| match isa.0 {
                #[cfg(target_arch = "x86_64")]
                cpu::Level::Avx512 if S::HAS_VECTORS => vector512::batch::<A, S>,
                #[cfg(target_arch = "x86_64")]
                cpu::Level::Avx2 if S::HAS_VECTORS => vector256::batch::<A, S>,
                _ => for_isa!(isa, batch),
            },
            slow: portable::any_key::<A, S>,
            probes: probes::<A, S>,
        }
    }

    pub fn single(&self, isa: Isa) -> LookupFn {
        (self.cached.unwrap_or(self.uncached).single)(isa)
    }

    pub fn prefetch(&self, isa: Isa) -> Option<PrefetchFn> {
        (self.prefetches).then(|| (self.cached.unwrap_or(self.uncached).prefetch)(isa))
    }
}
