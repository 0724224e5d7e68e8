//! Running a structure's vector routine over a batch.
//!
//! The routines are in assembly because the kernel's target has no vector
//! registers to give to intrinsics. They cannot ask the tree, which may block:
//! they answer with the escape hop, and those keys are looked up again after.

use super::batch::redo_escaped;
use super::{Block, Chunk, Slot, Structure};
use crate::cpu::{Cpu, Level};
use crate::{Address, Table, Target};

/// Keys for one pass of a routine's loop.
pub(crate) const LANES: usize = 16;
/// The most keys for one stay in [`crate::Host::with_vectors`], which may hold off preemption.
const MOST_KEYS: usize = 256;

// The routines have these numbers written out.
static_assertions::const_assert_eq!(Slot::UNIFORM, 0x40);
static_assertions::const_assert_eq!(Chunk::ESCAPE_HOP, 1);

/// A routine's input. All have it in `rdi`, and address it by these offsets.
#[repr(C)]
pub(crate) struct Job<A> {
    /// 0
    slots: *const u32,
    /// 8
    nodes: *const u32,
    /// 16
    hop_targets: *const usize,
    /// 24
    default: Target,
    /// 32
    keys: *const A,
    /// 40
    targets: *mut Target,
    /// 48: a multiple of [`LANES`], and not zero.
    count: usize,
}

/// Fills in a job's targets, and says whether any is [`Block::ESCAPED`].
pub(crate) type Routine<A> = unsafe fn(&Job<A>) -> bool;

/// The widest of a structure's routines that `C` can run.
#[inline(always)]
pub(crate) fn best<A, C: Cpu>(avx2: Routine<A>, avx512: Routine<A>) -> Option<Routine<A>> {
    C::has(Level::Avx2).then_some(if C::has(Level::Avx512) { avx512 } else { avx2 })
}

/// # Safety
///
/// `table` uses `S`, `routine` is one of `S`'s that `C` can run, and the thread
/// is in the epoch.
#[inline(always)]
pub(crate) unsafe fn run<A: Address, S: Structure<A>, C: Cpu>(
    table: &Table<A>,
    keys: &[A],
    targets: &mut [Target],
    routine: Routine<A>,
) {
    for (keys, targets) in keys.chunks(MOST_KEYS).zip(targets.chunks_mut(MOST_KEYS)) {
        let count = keys.len().min(targets.len()) / LANES * LANES;
        let mut escaped = false;
        if count > 0 {
            // SAFETY: the thread is in the epoch.
            let (default, block) = unsafe { table.view() };
            let job = Job {
                slots: block.slots().as_ptr().cast(),
                nodes: block.words(0),
                hop_targets: block.targets().as_ptr().cast(),
                default,
                keys: keys.as_ptr(),
                targets: targets.as_mut_ptr(),
                count,
            };
            table.host.with_vectors(&mut || {
                // SAFETY: the job is a block of `S`, and slices of at least `count`.
                escaped = unsafe { routine(&job) };
            });
        }
        (targets.iter_mut().take(keys.len()).skip(count))
            .for_each(|target| *target = Block::ESCAPED);
        if escaped || count < keys.len() {
            // SAFETY: as the caller promised.
            unsafe { redo_escaped::<A, S, C>(table, keys, targets) };
        }
    }
}

/// Defines a [`Routine`] from the instructions that set it up and those of its loop.
///
/// They find the slots in `r8`, the nodes in `r9`, the hops' targets in `r10`,
/// this pass's keys in `rsi` and its targets in `rdx`. `eax` is scratch, and
/// `r11d` collects a bit for each escape.
macro_rules! routine {
    ($name:ident, $key:ty, [$($setup:expr),* $(,)?], [$($pass:expr),* $(,)?]) => {
        /// # Safety
        ///
        /// The job is valid for this structure, and vector registers may be used.
        #[inline(never)]
        pub(super) unsafe fn $name(job: &$crate::engine::vector::Job<$key>) -> bool {
            let escapes: u32;
            // SAFETY: every index comes from a key's bits or from the block itself.
            // Each lane is an aligned load, and so as atomic as a slot's reader needs.
            unsafe {
                core::arch::asm!(
                    "mov r8, [rdi]", "mov r9, [rdi + 8]", "mov r10, [rdi + 16]",
                    "mov rsi, [rdi + 32]", "mov rdx, [rdi + 40]", "mov rcx, [rdi + 48]",
                    "xor r11d, r11d",
                    $($setup,)*
                    "2:",
                    $($pass,)*
                    "add rsi, {key_bytes}", "add rdx, {target_bytes}", "sub rcx, {lanes}", "jnz 2b",
                    "vzeroupper",
                    lanes = const $crate::engine::vector::LANES,
                    key_bytes = const $crate::engine::vector::LANES * size_of::<$key>(),
                    target_bytes = const $crate::engine::vector::LANES * size_of::<usize>(),
                    in("rdi") job,
                    out("r11") escapes,
                    clobber_abi("sysv64"),
                    options(nostack),
                );
            }
            escapes != 0
        }
    };
}

/// Joins instructions.
macro_rules! lines {
    ($([$($part:expr),*]),* $(,)?) => {
        concat!($($($part,)* "\n",)*)
    };
}

/// Fills each 32-bit lane of a `ymm` or `zmm` register with a constant.
macro_rules! splat {
    ($register:literal, $value:expr) => {
        lines!(
            ["mov eax, ", $value],
            ["vmovd xmm0, eax"],
            ["vpbroadcastd ", $register, ", xmm0"]
        )
    };
}

/// Stores the targets of eight hops at an offset from `rdx`. It needs the escape
/// hop in `ymm14` and zeros in `ymm15`, and uses `ymm0` to `ymm2`.
///
/// The hops must not be in register 4, which QEMU 7.2 misreads as a gather's index.
macro_rules! store_targets_avx2 {
    ($hops:literal, $offset:literal) => {
        lines!(
            ["vpcmpeqd ymm0, ymm", $hops, ", ymm14"],
            ["vpmovmskb eax, ymm0"],
            ["or r11d, eax"],
            [store_targets_avx2!(@half $hops, $offset, 0)],
            ["vextracti128 xmm", $hops, ", ymm", $hops, ", 1"],
            [store_targets_avx2!(@half $hops, $offset, 32)],
        )
    };
    (@half $hops:literal, $offset:literal, $half:literal) => {
        lines!(
            ["vpcmpeqd ymm1, ymm1, ymm1"],
            ["vpxor xmm0, xmm0, xmm0"],
            ["vpgatherdq ymm0, [r10 + xmm", $hops, " * 8], ymm1"],
            ["vpcmpeqq ymm1, ymm0, ymm15"],
            ["vpbroadcastq ymm2, [rdi + 24]"],
            ["vpblendvb ymm0, ymm0, ymm2, ymm1"],
            ["vmovdqu [rdx + ", $offset, " + ", $half, "], ymm0"],
        )
    };
}

/// Stores the targets of sixteen hops at `rdx`. It needs the escape hop in
/// `zmm14`, and uses `zmm0` and `k1`.
macro_rules! store_targets_avx512 {
    ($hops:literal) => {
        lines!(
            ["vpcmpeqd k1, zmm", $hops, ", zmm14"],
            ["kmovw eax, k1"],
            ["or r11d, eax"],
            [store_targets_avx512!(@half $hops, 0)],
            ["vextracti32x8 ymm", $hops, ", zmm", $hops, ", 1"],
            [store_targets_avx512!(@half $hops, 64)],
        )
    };
    (@half $hops:literal, $offset:literal) => {
        lines!(
            ["vptestmd k1, ymm", $hops, ", ymm", $hops],
            ["vpbroadcastq zmm0, [rdi + 24]"],
            ["vpgatherdq zmm0{{k1}}, [r10 + ymm", $hops, " * 8]"],
            ["vmovdqu64 [rdx + ", $offset, "], zmm0"],
        )
    };
}

pub(crate) use {lines, routine, splat, store_targets_avx2, store_targets_avx512};
