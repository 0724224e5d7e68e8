//! IPv4 batches with gathers.
//!
//! They are in assembly because the kernel's target has no vector registers to
//! give to intrinsics. `lookup.s` says what is done, in terms that `avx2.s` and
//! `avx512.s` define for their registers.

use super::form::{Form, Map};
use super::layout::geometry;
use crate::basics::Target;
use crate::basics::cpu::{Cpu, Level};
use crate::engine::{ROOT_OFFSET, Slot, View, Width};

const BIAS: isize = Slot::BIAS as isize;

macro_rules! routine {
    ($name:ident, $registers:literal) => {
        /// # Safety
        ///
        /// As for [`run`], with hops of `WIDTH` bytes.
        #[inline(never)]
        unsafe fn $name<F: Form, const WIDTH: u8>(
            view: View<'_>,
            keys: *const u32,
            targets: &mut [Target],
        ) -> bool {
            let escapes: u32;
            // SAFETY: every index comes from a key's bits or from the block itself. Each
            // slot and target is an aligned load, and so as atomic as its reader needs.
            unsafe {
                core::arch::asm!(
                    include_str!("lookup.s"),
                    include_str!($registers),
                    root = const ROOT_OFFSET,
                    is_map = const !F::ALIGNED as u8,
                    ends = const Map::ENDS_AT - BIAS,
                    counts = const Map::COUNTS_AT - BIAS,
                    hops = const F::HOPS_AT - BIAS,
                    width = const WIDTH,
                    targets = const geometry::<u32, F>().targets_offset(),
                    in("rdi") view.at::<u8>(0),
                    in("rsi") keys,
                    in("rdx") targets.as_mut_ptr(),
                    in("rcx") targets.len(),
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

/// # Safety
///
/// As for [`crate::engine::Structure::vector_batch`], with a key for each target.
#[inline(always)]
pub(super) unsafe fn run<F: Form, C: Cpu>(
    view: View<'_>,
    keys: *const u32,
    targets: &mut [Target],
) -> bool {
    let routine = match (C::has(Level::Avx512), view.width()) {
        (false, Width::Narrow) => avx2::<F, 1>,
        (false, Width::Wide) => avx2::<F, 2>,
        (true, Width::Narrow) => avx512::<F, 1>,
        (true, Width::Wide) => avx512::<F, 2>,
    };
    // SAFETY: as the caller promised.
    unsafe { routine(view, keys, targets) }
}
