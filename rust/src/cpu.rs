//! Which instructions the processor has.

/// A level of processor support. Each includes those before it.
///
/// A value can only be had for a level that this processor supports.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub struct Isa(pub(crate) Level);

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub(crate) enum Level {
    Portable,
    Popcnt,
    Bmi2,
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
        [Level::Portable, Level::Popcnt, Level::Bmi2]
            .into_iter()
            .map(Self)
            .filter(move |&isa| isa <= self)
    }

    /// The level's name.
    pub fn name(self) -> &'static str {
        match self.0 {
            Level::Portable => "portable",
            Level::Popcnt => "popcnt",
            Level::Bmi2 => "bmi2",
        }
    }
}

#[cfg(not(target_arch = "x86_64"))]
fn detect() -> Level {
    Level::Portable
}

#[cfg(target_arch = "x86_64")]
fn detect() -> Level {
    const POPCNT: u32 = 1 << 23;
    const BMI1_BMI2: u32 = 1 << 3 | 1 << 8;

    let has = |register: u32, bits: u32| register & bits == bits;
    let basic = cpuid(1).ecx;
    let extended = if cpuid(0).eax >= 7 { cpuid(7).ebx } else { 0 };
    if !has(basic, POPCNT) {
        Level::Portable
    } else if !has(extended, BMI1_BMI2) {
        Level::Popcnt
    } else {
        Level::Bmi2
    }
}

#[cfg(target_arch = "x86_64")]
#[allow(unused_unsafe, reason = "older compilers call the intrinsic unsafe")]
fn cpuid(leaf: u32) -> core::arch::x86_64::CpuidResult {
    // SAFETY: every amd64 processor has CPUID.
    unsafe { core::arch::x86_64::__cpuid_count(leaf, 0) }
}

/// What a search may use. It is compiled once for each implementation, and
/// only the lookup functions of a level that was detected name that level.
pub(crate) trait Cpu {
    /// The low `count` bits of `word`; only the low byte of `count` is read.
    #[inline(always)]
    fn low_bits(word: u32, count: u32) -> u32 {
        word & !u32::MAX.unbounded_shl(count & 0xff)
    }
}

pub(crate) struct Portable;

impl Cpu for Portable {}

#[cfg(target_arch = "x86_64")]
pub(crate) struct Bmi2;

#[cfg(target_arch = "x86_64")]
impl Cpu for Bmi2 {
    #[inline(always)]
    fn low_bits(word: u32, count: u32) -> u32 {
        // SAFETY: this type is only named where BMI2 was detected.
        unsafe { core::arch::x86_64::_bzhi_u32(word, count) }
    }
}
