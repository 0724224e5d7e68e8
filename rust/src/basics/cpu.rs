//! Which instructions the processor has.

/// A level of processor support. Each includes those before it.
///
/// # Invariants
///
/// This processor supports the level.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub struct Isa(pub(crate) Level);

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub(crate) enum Level {
    Portable,
    /// POPCNT and CRC32.
    Popcnt,
    Bmi2,
    Avx2,
    /// AVX-512 F, BW, DQ and VL.
    Avx512,
}

impl Isa {
    /// Plain integer code, for any processor.
    pub const PORTABLE: Self = Self(Level::Portable);

    /// The best level of this processor. It is slow in a virtual machine: ask once.
    pub fn detect() -> Self {
        Self(detect())
    }

    /// This level and those below it, lowest first.
    pub fn and_below(self) -> impl Iterator<Item = Self> {
        use Level::*;
        let levels = [Portable, Popcnt, Bmi2, Avx2, Avx512].into_iter();
        levels.map(Self).filter(move |&isa| isa <= self)
    }

    /// The highest level, up to this one, that uses no vector registers.
    pub fn without_vectors(self) -> Self {
        Self(self.0.min(Level::Bmi2))
    }

    /// The level's name.
    pub fn name(self) -> &'static str {
        match self.0 {
            Level::Portable => "portable",
            Level::Popcnt => "popcnt",
            Level::Bmi2 => "bmi2",
            Level::Avx2 => "avx2",
            Level::Avx512 => "avx512",
        }
    }
}

#[cfg(not(target_arch = "x86_64"))]
fn detect() -> Level {
    Level::Portable
}

#[cfg(target_arch = "x86_64")]
bitflags::bitflags! {
    /// ECX of CPUID's leaf 1.
    #[derive(Clone, Copy)]
    struct Basic: u32 {
        const SSE42 = 1 << 20;
        const POPCNT = 1 << 23;
        const OSXSAVE = 1 << 27;
        const AVX = 1 << 28;
    }

    /// EBX of leaf 7.
    #[derive(Clone, Copy)]
    struct Extended: u32 {
        const BMI1 = 1 << 3;
        const AVX2 = 1 << 5;
        const BMI2 = 1 << 8;
        const AVX512F = 1 << 16;
        const AVX512DQ = 1 << 17;
        const AVX512BW = 1 << 30;
        const AVX512VL = 1 << 31;
    }

    /// XCR0: the registers that the system saves when it switches threads.
    #[derive(Clone, Copy)]
    struct Saved: u32 {
        const XMM = 1 << 1;
        const YMM = 1 << 2;
        const OPMASK = 1 << 5;
        const ZMM_HIGH_HALVES = 1 << 6;
        const ZMM_16_TO_31 = 1 << 7;
    }
}

#[cfg(target_arch = "x86_64")]
fn level_of(basic: Basic, extended: Extended, saved: Saved) -> Level {
    let avx512 = Extended::AVX512F | Extended::AVX512DQ | Extended::AVX512BW | Extended::AVX512VL;
    let zmm = Saved::OPMASK | Saved::ZMM_HIGH_HALVES | Saved::ZMM_16_TO_31;
    if !basic.contains(Basic::SSE42 | Basic::POPCNT) {
        Level::Portable
    } else if !extended.contains(Extended::BMI1 | Extended::BMI2) {
        Level::Popcnt
    } else if !extended.contains(Extended::AVX2) || !saved.contains(Saved::XMM | Saved::YMM) {
        Level::Bmi2
    } else if !extended.contains(avx512) || !saved.contains(zmm) {
        Level::Avx2
    } else {
        Level::Avx512
    }
}

#[cfg(target_arch = "x86_64")]
#[allow(unused_unsafe, reason = "older compilers call CPUID unsafe")]
fn detect() -> Level {
    // SAFETY: every amd64 processor has CPUID.
    let cpuid = |leaf| unsafe { core::arch::x86_64::__cpuid_count(leaf, 0) };
    let basic = Basic::from_bits_truncate(cpuid(1).ecx);
    let extended = if cpuid(0).eax >= 7 { cpuid(7).ebx } else { 0 };
    let mut saved = 0;
    if basic.contains(Basic::OSXSAVE | Basic::AVX) {
        // SAFETY: OSXSAVE says that XGETBV works.
        unsafe {
            core::arch::asm!("xgetbv", in("ecx") 0, out("eax") saved, out("edx") _, options(nomem, nostack));
        }
    }
    level_of(
        basic,
        Extended::from_bits_truncate(extended),
        Saved::from_bits_truncate(saved),
    )
}

/// The level that a piece of code is compiled for. Only code that runs after a
/// level was detected names that level.
pub(crate) trait Cpu {
    const LEVEL: Level;

    #[inline(always)]
    fn has(level: Level) -> bool {
        cfg!(target_arch = "x86_64") && Self::LEVEL as u8 >= level as u8
    }

    /// CRC-32C, with the same result at every level.
    #[inline(always)]
    fn crc32(crc: u32, data: u64) -> u32 {
        #[cfg(target_arch = "x86_64")]
        if Self::has(Level::Popcnt) {
            let mut crc = u64::from(crc);
            // SAFETY: SSE 4.2 was detected. The intrinsic would also allow vector registers.
            unsafe {
                core::arch::asm!("crc32 {}, {}", inout(reg) crc, in(reg) data, options(pure, nomem, nostack));
            }
            return crc as u32;
        }
        data.to_le_bytes().into_iter().fold(crc, |crc, byte| {
            crc >> 8 ^ CRC_TABLE.get(usize::from(crc as u8 ^ byte)).unwrap_or(&0)
        })
    }
}

#[allow(clippy::indexing_slicing, reason = "it runs at compile time")]
static CRC_TABLE: [u32; 256] = {
    const POLYNOMIAL: u32 = 0x82f6_3b78;
    let mut table = [0; 256];
    let mut step = 0;
    while step < 256 * 8 {
        let crc = if step % 8 == 0 {
            step as u32 / 8
        } else {
            table[step / 8]
        };
        table[step / 8] = (crc >> 1) ^ ((crc & 1) * POLYNOMIAL);
        step += 1;
    }
    table
};

macro_rules! levels {
    ($($name:ident),*) => {$(
        #[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
        pub(crate) struct $name;

        impl Cpu for $name {
            const LEVEL: Level = Level::$name;
        }
    )*};
}

levels!(Portable, Popcnt, Bmi2, Avx2, Avx512);

/// Starts to load a cache line. Any address will do.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    prefetch_at::<0>(address.cast());
}

/// [`prefetch`] at an offset, which on amd64 takes no instruction of its own.
#[inline(always)]
pub(crate) fn prefetch_at<const OFFSET: isize>(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch cannot fault.
    unsafe {
        core::arch::asm!("prefetcht0 [{} + {}]", in(reg) address, const OFFSET, options(readonly, nostack, preserves_flags));
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch cannot fault.
    unsafe {
        core::arch::asm!("prfm pldl1keep, [{}]", in(reg) address.wrapping_offset(OFFSET), options(readonly, nostack, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}

/// Hides where a value came from, which keeps the compiler from deriving it
/// another, longer way.
#[inline(always)]
pub(crate) fn opaque(mut value: usize) -> usize {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    // SAFETY: there is no instruction.
    unsafe {
        core::arch::asm!("/* {} */", inout(reg) value, options(pure, nomem, nostack, preserves_flags));
    }
    value
}

/// [`opaque`] that the compiler takes for something else, and so cannot merge with it.
#[inline(always)]
pub(crate) fn opaque_too(mut value: usize) -> usize {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    // SAFETY: there is no instruction.
    unsafe {
        core::arch::asm!("/* {} too */", inout(reg) value, options(pure, nomem, nostack, preserves_flags));
    }
    value
}

/// Starts the function that this is inlined into on a cache line, so that a short
/// one is fetched in one piece. rustc gives each function a section, which takes
/// the alignment even where the directive may not pad.
#[inline(always)]
pub(crate) fn align_function() {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    // SAFETY: there is no instruction but at most one that does nothing.
    unsafe {
        core::arch::asm!(".p2align 6, , 1", options(nomem, nostack, preserves_flags));
    }
}

#[cfg(all(test, target_arch = "x86_64"))]
mod tests {
    use super::*;

    #[test]
    fn a_level_needs_its_instructions_and_a_system_that_saves_their_registers() {
        let (basic, extended, saved) = (Basic::all(), Extended::all(), Saved::all());
        assert_eq!(level_of(basic, extended, saved), Level::Avx512);
        assert_eq!(
            level_of(basic, extended - Extended::AVX512VL, saved),
            Level::Avx2
        );
        assert_eq!(
            level_of(basic, extended, saved - Saved::OPMASK),
            Level::Avx2
        );
        assert_eq!(level_of(basic, extended, saved - Saved::YMM), Level::Bmi2);
        assert_eq!(
            level_of(basic, extended - Extended::BMI2, saved),
            Level::Popcnt
        );
        assert_eq!(
            level_of(basic - Basic::POPCNT, extended, saved),
            Level::Portable
        );
    }
}
