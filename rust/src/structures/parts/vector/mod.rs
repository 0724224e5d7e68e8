//! IPv4 batches with gathers.
//!
//! They are in assembly because the kernel's next hop has no vector registers to give to
//! intrinsics. A structure's `lookup.s` says what is done, in terms that `avx2.s` and
//! `avx512.s` here define for their registers.

/// Runs the caller's `lookup.s` with the registers of `$cpu`, and says whether a key escaped.
///
/// It belongs in an `unsafe` block. The processor has AVX2, its registers may be used, and the
/// number of keys and of next hops is the same: a multiple of 16, and not none.
macro_rules! gather {
    ($cpu:ty, $start:expr, $keys:expr, $next_hops:expr, $($name:ident = $value:expr),*) => {{
        let escapes: u32;
        macro_rules! with {
            ($registers:literal) => {
                core::arch::asm!(
                    include_str!("lookup.s"),
                    include_str!($registers),
                    $($name = const $value,)*
                    in("rdi") $start,
                    inout("rsi") $keys => _,
                    inout("rdx") $next_hops.as_mut_ptr() => _,
                    inout("rcx") $next_hops.len() => _,
                    out("r8") escapes,
                    clobber_abi("sysv64"),
                    options(nostack),
                )
            };
        }
        match <$cpu>::has(crate::basics::cpu::Level::Avx512) {
            true => with!("../../parts/vector/avx512.s"),
            false => with!("../../parts/vector/avx2.s"),
        }
        escapes != 0
    }};
}

pub(crate) use gather;
