//! The lookup functions, compiled for each structure and instruction set.

use super::front::{Front, SlowFn};
use super::slow;
use crate::basics::cpu::{self, Cpu, Level, Portable};
use crate::basics::{Address, ESCAPE_HOP, InEpoch, Isa, Key, Target, may_have_zone};
use crate::engine::layout::{ESCAPED, Probes, Structure, View, Width};
use core::ffi::c_void;

/// A single lookup: the table's address, a key of the table's family, and the
/// zone of a link-local key. The caller must be in the host's epoch.
pub type LookupFn = unsafe extern "C" fn(*const c_void, Key, u32) -> Target;

type BatchFn<A> = unsafe fn(&Front<A>, &[A], &mut [Target], &InEpoch);

/// Keys for one pass of a vector routine's loop.
const LANES: usize = 16;
/// The most keys for one stay in [`crate::Host::with_vectors`], which may hold off preemption.
const MOST_VECTOR_KEYS: usize = 256;

/// # Safety
///
/// `S` filled `view` at that width, and the key is of the family.
#[inline(always)]
unsafe fn quick<A: Address, S: Structure<A>, C: Cpu>(
    view: View<'_>,
    key: Key,
    width: Width,
    slow: impl FnOnce() -> Target,
) -> Target {
    // SAFETY: as the caller promised.
    let hop = unsafe { S::quick_from_packet::<C>(view, key, width) };
    // SAFETY: the hop is this block's.
    match unsafe { view.target(&S::GEOMETRY, hop) } {
        ESCAPED => slow(),
        // Or the widths would share their end, and one of them jump to it.
        target if width == Width::Narrow => Target(cpu::opaque(target.0)),
        target => target,
    }
}

/// One width has to take a branch. Narrow tables can afford it: they miss the cache less.
#[cold]
#[inline(always)]
fn out_of_line() {
    // Or the compiler merges the start of both ways, at two instructions for each.
    core::hint::black_box(());
}

/// Vector code cannot ask the tree, which may block: the keys that escape are
/// looked up again after it.
///
/// # Safety
///
/// `S` filled `view`, and `C` has AVX2.
#[inline(always)]
unsafe fn in_vectors<A: Address, S: Structure<A>, C: Cpu>(
    table: &Front<A>,
    view: View<'_>,
    keys: &[A],
    targets: &mut [Target],
    slow: impl Fn(&A) -> Target,
) {
    let mut escaped = false;
    table.with_vectors(&mut || {
        // SAFETY: as the caller promised; it passes whole lanes.
        escaped = unsafe { S::vector_batch::<C>(view, keys, targets) };
    });
    for (target, key) in targets.iter_mut().zip(keys).take_while(|_| escaped) {
        if *target == ESCAPED {
            *target = slow(key);
        }
    }
}

/// # Safety
///
/// `table` uses `S`.
#[inline(always)]
unsafe fn in_parts<A: Address, S: Structure<A>, C: Cpu>(
    table: &Front<A>,
    view: View<'_>,
    (mut keys, mut targets): (&[A], &mut [Target]),
    slow: impl Fn(&A) -> Target,
) {
    while S::HAS_VECTORS && C::has(Level::Avx2) {
        let count = keys.len().min(targets.len()).min(MOST_VECTOR_KEYS) / LANES * LANES;
        let parts = (keys.split_off(..count), targets.split_off_mut(..count));
        let (Some(keys @ [_, ..]), Some(targets)) = parts else {
            break;
        };
        // SAFETY: as the caller promised.
        unsafe { in_vectors::<A, S, C>(table, view, keys, targets, &slow) };
    }
    // SAFETY: as the caller promised.
    unsafe { S::batch::<C>(view, keys, targets, slow) }
}

/// # Safety
///
/// `table` uses `S`.
unsafe fn probes<A: Address, S: Structure<A>>(view: View<'_>, key: A) -> Option<Probes> {
    let (mut quick, mut thorough) = (Probes::default(), Probes::default());
    // SAFETY: as the caller promised.
    let hop = unsafe { S::quick::<Portable>(view, key, &mut quick) };
    // A quick way that never branches counts nothing.
    if hop != ESCAPE_HOP && quick != Probes::default() {
        return Some(quick);
    }
    // SAFETY: as the caller promised.
    let hop = unsafe { S::find::<Portable>(view, key, &mut thorough) };
    (hop != ESCAPE_HOP).then_some(thorough)
}

/// Defines the entry points of one instruction set. Each asks of its caller
/// that the table uses `S`, and that the processor has those instructions.
macro_rules! entry_points {
    ($name:ident, $cpu:ty $(, $features:literal)?) => {
        #[allow(dead_code, reason = "the vector levels only have batches of their own")]
        mod $name {
            use super::*;

            /// Out of line, and with the C convention so that it can be a tail
            /// call: the quick way then needs no stack frame.
            #[cold]
            #[inline(never)]
            $(#[target_feature(enable = $features)])?
            unsafe extern "C" fn slow<A: Address, S: Structure<A>>(
                table: &Front<A>,
                key: Key,
                zone: u32,
            ) -> Target {
                // SAFETY: this is what `LookupFn` asks of its caller.
                let key = unsafe { A::from_key(key, zone) };
                // SAFETY: as above.
                let epoch = unsafe { InEpoch::assume() };
                // SAFETY: as the caller promised.
                unsafe { slow::lookup::<A, S, $cpu>(table, key, &epoch) }
            }

            $(#[target_feature(enable = $features)])?
            pub unsafe extern "C" fn single<A: Address, S: Structure<A>>(
                table: *const c_void,
                key: Key,
                zone: u32,
            ) -> Target {
                // SAFETY: the caller gives a table, and that begins with its front.
                let table = unsafe { &*table.cast::<Front<A>>() };
                // SAFETY: this is what `LookupFn` asks of its caller.
                let epoch = unsafe { InEpoch::assume() };
                // SAFETY: the arguments are the caller's.
                let slow = || unsafe { slow::<A, S>(table, key, zone) };
                // SAFETY: the key is of the table's family.
                if unsafe { may_have_zone::<A>(key) } {
                    return slow();
                }
                let view = table.view(&epoch);
                cpu::align_function();
                if S::GEOMETRY.has_width && view.width() != Width::Wide {
                    out_of_line();
                    // SAFETY: as the caller promised.
                    return unsafe { quick::<A, S, $cpu>(view, key, Width::Narrow, slow) };
                }
                // SAFETY: as the caller promised.
                unsafe { quick::<A, S, $cpu>(view, key, Width::Wide, slow) }
            }

            #[cold]
            #[inline(never)]
            $(#[target_feature(enable = $features)])?
            pub unsafe fn slow_in_batch<A: Address, S: Structure<A>>(
                table: &Front<A>,
                key: &A,
                epoch: &InEpoch,
            ) -> Target {
                // SAFETY: as the caller promised.
                unsafe { slow::lookup::<A, S, $cpu>(table, *key, epoch) }
            }

            $(#[target_feature(enable = $features)])?
            pub unsafe fn batch<A: Address, S: Structure<A>>(
                table: &Front<A>,
                keys: &[A],
                targets: &mut [Target],
                epoch: &InEpoch,
            ) {
                // SAFETY: as the caller promised.
                let slow = |key: &A| unsafe { slow_in_batch::<A, S>(table, key, epoch) };
                // SAFETY: as the caller promised.
                unsafe { in_parts::<A, S, $cpu>(table, table.view(epoch), (keys, targets), slow) }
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
    pub slow: SlowFn<A>,
    pub probes: unsafe fn(View<'_>, A) -> Option<Probes>,
}

impl<A: Address> Lookups<A> {
    pub const fn of<S: Structure<A>>() -> Self {
        Self {
            at: |isa| match isa.0 {
                #[cfg(target_arch = "x86_64")]
                Level::Avx512 if S::HAS_VECTORS => (bmi2::single::<A, S>, vector512::batch::<A, S>),
                #[cfg(target_arch = "x86_64")]
                Level::Avx2 if S::HAS_VECTORS => (bmi2::single::<A, S>, vector256::batch::<A, S>),
                #[cfg(target_arch = "x86_64")]
                Level::Bmi2 | Level::Avx2 | Level::Avx512 => {
                    (bmi2::single::<A, S>, bmi2::batch::<A, S>)
                }
                #[cfg(target_arch = "x86_64")]
                Level::Popcnt => (popcnt::single::<A, S>, popcnt::batch::<A, S>),
                _ => (portable::single::<A, S>, portable::batch::<A, S>),
            },
            slow: portable::slow_in_batch::<A, S>,
            probes: probes::<A, S>,
        }
    }

    pub fn single(&self, isa: Isa) -> LookupFn {
        (self.at)(isa).0
    }

    pub fn batch(&self, isa: Isa) -> BatchFn<A> {
        (self.at)(isa).1
    }
}
