//! IPv4 batches with gathers.
//!
//! They are in assembly because the kernel's target has no vector registers to
//! give to intrinsics. `lookup.s` says what is done, in terms that `avx2.s` and
//! `avx512.s` define for their registers.

use super::form::{BIAS, Form, Map};
use super::layout::geometry;
use crate::basics::Target;
use crate::basics::cpu::{Cpu, Level};
use crate::engine::{Cells, ROOT_OFFSET, View, Width};

/// Where a routine finds hops and their targets, from the address that it is given.
trait Source {
    const IS_DIRECT: bool = false;
    const IS_MAP: bool = false;
    const HOPS_AT: isize;
    const TARGETS_AT: usize;
}

impl<F: Form> Source for F {
    const IS_MAP: bool = !F::ALIGNED;
    const HOPS_AT: isize = <F as Form>::HOPS_AT - BIAS;
    const TARGETS_AT: usize = geometry::<u32, F>().targets_offset();
}

struct DirectTable<const CELLS_AT: usize>;

impl<const CELLS_AT: usize> Source for DirectTable<CELLS_AT> {
    const IS_DIRECT: bool = true;
    const HOPS_AT: isize = CELLS_AT as isize;
    const TARGETS_AT: usize = 0;
}

macro_rules! routine {
    ($name:ident, $registers:literal) => {
        /// # Safety
        ///
        /// As for [`run`] or [`run_in`], with hops of `WIDTH` bytes.
        #[inline(never)]
        unsafe fn $name<S: Source, const WIDTH: u8>(
            start: *const u8,
            keys: *const u32,
            targets: &mut [Target],
        ) -> bool {
            let escapes: u32;
            // SAFETY: every index comes from a key's bits or from the table itself. Each
            // slot, cell and target is read in one piece, and so as atomic as its reader needs.
            unsafe {
                core::arch::asm!(
                    include_str!("lookup.s"),
                    include_str!($registers),
                    root = const ROOT_OFFSET,
                    is_direct = const S::IS_DIRECT as u8,
                    is_map = const S::IS_MAP as u8,
                    ends = const Map::ENDS_AT - BIAS,
                    counts = const Map::COUNTS_AT - BIAS,
                    hops = const S::HOPS_AT,
                    width = const WIDTH,
                    targets = const S::TARGETS_AT,
                    in("rdi") start,
                    inout("rsi") keys => _,
                    inout("rdx") targets.as_mut_ptr() => _,
                    inout("rcx") targets.len() => _,
                    out("r8") escapes,
                    clobber_abi("sysv64"),
                    options(nostack),
                );
            }
            escapes != 0
        }
    };
}

routine!(avx2, "avx2.s");
routine!(avx512, "avx512.s");

type Routine = unsafe fn(*const u8, *const u32, &mut [Target]) -> bool;

#[inline(always)]
fn routine<Narrow: Source, Wide: Source, C: Cpu>(width: Width) -> Routine {
    match (C::has(Level::Avx512), width) {
        (false, Width::Narrow) => avx2::<Narrow, 1>,
        (false, Width::Wide) => avx2::<Wide, 2>,
        (true, Width::Narrow) => avx512::<Narrow, 1>,
        (true, Width::Wide) => avx512::<Wide, 2>,
    }
}

/// # Safety
///
/// As for [`crate::engine::Structure::vector_batch`], with a key for each target.
#[inline(always)]
pub(super) unsafe fn run<F: Form, C: Cpu>(
    view: View<'_>,
    keys: *const u32,
    targets: &mut [Target],
) -> bool {
    // SAFETY: as the caller promised.
    unsafe { routine::<F, F, C>(view.width())(view.at(0), keys, targets) }
}

/// # Safety
///
/// As for [`crate::engine::Structure::vector_batch_in`], with a key for each target.
#[inline(always)]
pub(super) unsafe fn run_in<C: Cpu>(
    cells: Cells<'_>,
    keys: *const u32,
    targets: &mut [Target],
) -> bool {
    type Narrow = DirectTable<{ Cells::offset(Width::Narrow) }>;
    type Wide = DirectTable<{ Cells::offset(Width::Wide) }>;
    // SAFETY: as the caller promised.
    unsafe { routine::<Narrow, Wide, C>(cells.width())(cells.start().as_ptr(), keys, targets) }
}
