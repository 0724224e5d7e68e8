//! Counting the lookups that are under way, since not every caller is in the network epoch.
//!
//! No few instructions can tell whether a thread is in the epoch, so every lookup is counted, as
//! Linux's SRCU counts its readers. A *side* is a pair of per-processor counters, of the lookups
//! that have begun and that have ended. New lookups use one side, so the other drains.
//!
//! ```text
//! the kernel loads f and arg | begins | reads the table | ends | returns
//!       `wait_for_callers`   |      a grace period             | `wait_for_callers`
//! ```

use super::{clock, lock};
use crate::platform::Lock;
use core::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};
use core::sync::atomic::{AtomicU8, AtomicU64, AtomicUsize, fence};
use rfib_sys as sys;

/// The offsets of a side's counters.
const BEGUN: usize = 0;
const ENDED: usize = size_of::<u64>();
const SIDE_BYTES: usize = 2 * size_of::<u64>();

/// Keeps what every lookup reads off the lines that others write.
#[repr(align(64))]
struct Alone(AtomicUsize);

/// The sides, as counter(9) addresses. All but lookups use these statics under [`Lock::Lookups`].
static OPEN_SIDE: Alone = Alone(AtomicUsize::new(0));
static DRAINING_SIDE: AtomicUsize = AtomicUsize::new(0);
/// The grace period that is awaited, and the sides that must still be seen empty for it.
static AWAITED: AtomicU64 = AtomicU64::new(0);
static SIDES_LEFT: AtomicU8 = AtomicU8::new(0);
static OVER: AtomicU64 = AtomicU64::new(0);

/// `counters` are four counter(9)s in a row, which last as long as the module. False if
/// a lookup does not show in them, because this kernel reaches its counters in another way.
pub(super) fn start(counters: usize) -> bool {
    OPEN_SIDE.0.store(counters, Relaxed);
    DRAINING_SIDE.store(counters + SIDE_BYTES, Relaxed);
    let ticket = lookup_begins_for_rfib();
    let is_counted = !is_drained(counters);
    // SAFETY: the ticket has just been given.
    unsafe { lookup_ends_for_rfib(ticket) };
    is_counted && is_drained(counters)
}

#[unsafe(no_mangle)]
fn lookup_begins_for_rfib() -> usize {
    counter::begin(OPEN_SIDE.0.load(Relaxed))
}

/// # Safety
///
/// `ticket` is from [`lookup_begins_for_rfib`].
#[unsafe(no_mangle)]
unsafe fn lookup_ends_for_rfib(ticket: usize) {
    // SAFETY: the ticket is one that `begin` gave.
    unsafe { counter::end(ticket) }
}

/// counter_u64_add(9), which a call to C would make many times as long. It uses r11, since the
/// compiler would otherwise take a register that a lookup needs for a key's second byte.
#[cfg(target_arch = "x86_64")]
mod counter {
    use super::*;
    use core::arch::asm;

    #[inline(always)]
    pub fn begin(mut side: usize) -> usize {
        // SAFETY: a side's counters are from `start`.
        unsafe {
            asm!("inc qword ptr gs:[r11 + {}]", const BEGUN, inout("r11") side, options(nostack));
        }
        side
    }

    /// # Safety
    ///
    /// `side` is from [`begin`].
    #[inline(always)]
    pub unsafe fn end(side: usize) {
        // SAFETY: it is that side's other counter. No earlier load can pass the store.
        unsafe {
            asm!("inc qword ptr gs:[r11 + {}]", const ENDED, in("r11") side, options(nostack));
        }
    }
}

/// counter_u64_add(9), which a call to C would make twice as long.
#[cfg(target_arch = "aarch64")]
mod counter {
    use super::*;
    use core::sync::atomic::{Ordering, compiler_fence};
    use rfib_sys::{RFIB_PCPU_CPUID, RFIB_PCPU_STRIDE};

    /// # Safety
    ///
    /// It is the address of one processor's part of a counter.
    #[inline(always)]
    unsafe fn count(address: usize, order: Ordering) {
        // SAFETY: that part is an aligned word, which lasts as long as the module.
        unsafe { &*core::ptr::with_exposed_provenance::<AtomicU64>(address) }.fetch_add(1, order);
    }

    /// This processor's part of a per-processor allocation.
    #[inline(always)]
    pub fn own_part(all: usize) -> usize {
        let processor: usize;
        // SAFETY: x18 leads to this processor's `struct pcpu`.
        unsafe {
            core::arch::asm!("ldr {:w}, [x18, {}]", out(reg) processor, const RFIB_PCPU_CPUID);
        }
        all + processor * RFIB_PCPU_STRIDE as usize
    }

    #[inline(always)]
    pub fn begin(side: usize) -> usize {
        let own = own_part(side);
        // SAFETY: this is what zpcpu_get() computes, for a counter from `start`.
        unsafe { count(own + BEGUN, Ordering::Relaxed) };
        compiler_fence(Ordering::SeqCst);
        own
    }

    /// # Safety
    ///
    /// `own` is from [`begin`].
    #[inline(always)]
    pub unsafe fn end(own: usize) {
        // SAFETY: it is that side's other counter, on the processor where the lookup began.
        unsafe { count(own + ENDED, Ordering::Release) }
    }
}

#[cfg(target_arch = "aarch64")]
pub(super) use counter::own_part;

fn is_drained(side: usize) -> bool {
    let sum = |offset: usize| {
        let counter = core::ptr::with_exposed_provenance_mut(side + offset);
        // SAFETY: it is one of the counters from `start`.
        unsafe { sys::counter_u64_fetch(counter) }
    };
    // In this order, a lookup that is in the first sum is in the second too.
    let ended = sum(ENDED);
    fence(Acquire);
    sum(BEGUN) == ended
}

/// Whether the lookups have ended that were under way when that grace period started.
pub(super) fn have_ended(number: u64) -> bool {
    OVER.load(SeqCst) >= number
}

/// Brings the grace periods up to `started` nearer their end.
pub(super) fn drive(started: u64) {
    lock::exclusively(Lock::Lookups, || {
        if SIDES_LEFT.load(Relaxed) == 0 && !have_ended(started) {
            AWAITED.store(started, Relaxed);
            SIDES_LEFT.store(2, Relaxed);
            // Lookups have no fence. After this, each is counted or else sees what was replaced.
            // SAFETY: interrupts are on, and no spin lock is held.
            unsafe { sys::cpus_fence_seq_cst() };
        }
        while SIDES_LEFT.load(Relaxed) > 0 && is_drained(DRAINING_SIDE.load(Relaxed)) {
            let open = OPEN_SIDE.0.swap(DRAINING_SIDE.load(Relaxed), SeqCst);
            DRAINING_SIDE.store(open, Relaxed);
            if SIDES_LEFT.fetch_sub(1, Relaxed) == 1 {
                OVER.store(AWAITED.load(Relaxed), SeqCst);
            }
        }
    });
}

/// A thread needs a few instructions to come into the count, or to leave the module after it. One
/// charge of processor time does not show that it has had them: a hypervisor may have taken that.
const CHARGES: u32 = 3;
const LOOK_EVERY_US: u32 = 2_000;
const LONGEST_WAIT_NS: u64 = 2_000_000_000;

/// Sleeps until each thread that may be just outside the count has run on. False if one does not.
pub(super) fn wait_for_callers() -> bool {
    let (mut awaited, mut charges) = (sys::rfib_caller { id: 0, runtime: 0 }, 0);
    let mut deadline = 0;
    // It takes the threads in the order of their ids, so it ends.
    loop {
        // SAFETY: the thread may sleep, and holds no lock of a process.
        let caller = unsafe { sys::rfib_first_caller(awaited.id + i32::from(charges == CHARGES)) };
        if caller.id == 0 {
            return true;
        } else if caller.id != awaited.id {
            (charges, deadline) = (0, clock::nanos() + LONGEST_WAIT_NS);
        } else if caller.runtime != awaited.runtime {
            charges += 1;
        } else if clock::nanos() > deadline {
            return false;
        }
        awaited = caller;
        clock::pause(LOOK_EVERY_US);
    }
}
