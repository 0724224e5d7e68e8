//! Grace periods, which end when all threads that were in the network epoch have left it, and
//! the lookups that were under way outside it have ended.
//!
//! An epoch callback tells of the first. It runs on the processor that posted it, and a flood there may
//! starve it. So each processor has a post of its own, and when one is overdue the next is used.
//!
//! epoch_wait_preempt(9) must not be used. It joins the turnstile of a blocked thread, but an
//! rmlock expects one waiter there, its writer, and wakes only one.

use super::{clock, lookups};
use core::cell::UnsafeCell;
use core::mem::MaybeUninit;
use core::sync::atomic::{AtomicU32, AtomicU64, Ordering::SeqCst};
use rfib_sys as sys;

const MOST_POSTS: usize = 64;
/// A callback takes two or three.
const OVERDUE_DRIVES: u32 = 5;
const FIRST_PAUSE_US: u32 = 20;
const LONGEST_PAUSE_US: u32 = 10_000;

/// # Invariants
///
/// The context is the kernel's while `ends` is not 0.
#[repr(C)]
struct Post {
    context: UnsafeCell<MaybeUninit<sys::epoch_context>>,
    /// The last grace period that had started when it was posted.
    ends: AtomicU64,
}

// SAFETY: only the kernel touches the context.
unsafe impl Sync for Post {}

static POSTS: [Post; MOST_POSTS] = [const {
    Post {
        context: UnsafeCell::new(MaybeUninit::zeroed()),
        ends: AtomicU64::new(0),
    }
}; MOST_POSTS];
static STARTED: AtomicU64 = AtomicU64::new(0);
static ENDED: AtomicU64 = AtomicU64::new(0);
static PROCESSOR: AtomicU32 = AtomicU32::new(0);
static DRIVES: AtomicU32 = AtomicU32::new(0);

pub(super) fn start() -> u64 {
    STARTED.fetch_add(1, SeqCst) + 1
}

pub(super) fn is_over(number: u64) -> bool {
    ENDED.load(SeqCst) >= number && lookups::have_ended(number)
}

unsafe extern "C" fn end(context: *mut sys::epoch_context) {
    // SAFETY: the context begins a post, and those are static.
    let post = unsafe { &*context.cast::<Post>() };
    ENDED.fetch_max(post.ends.swap(0, SeqCst), SeqCst);
}

/// The thread must be free to sleep.
pub(super) fn drive() {
    let started = STARTED.load(SeqCst);
    lookups::drive(started);
    if ENDED.load(SeqCst) >= started {
        return;
    }
    // SAFETY: it only reads a constant.
    let processors = unsafe { sys::rfib_cpu_limit() }.clamp(1, MOST_POSTS as u32);
    let processor = PROCESSOR.load(SeqCst);
    let Some(post) = POSTS.get(processor as usize) else {
        return;
    };
    if post.ends.compare_exchange(0, started, SeqCst, SeqCst) == Ok(0) {
        DRIVES.store(0, SeqCst);
        let context = core::ptr::from_ref(post).cast_mut().cast();
        // SAFETY: the context was free, the thread may migrate, and unloading drains the callback.
        unsafe { sys::rfib_epoch_call_on(processor, Some(end), context) };
    } else if DRIVES.fetch_add(1, SeqCst) >= OVERDUE_DRIVES {
        DRIVES.store(0, SeqCst);
        PROCESSOR.store((processor + 1) % processors, SeqCst);
    }
    // SAFETY: it only wakes the threads that run callbacks.
    unsafe { sys::rfib_epoch_poll() };
}

/// Sleeps through a grace period.
pub(super) fn wait() {
    let (number, mut pause_us) = (start(), FIRST_PAUSE_US);
    while !is_over(number) {
        drive();
        clock::pause(pause_us);
        pause_us = (pause_us * 2).min(LONGEST_PAUSE_US);
    }
}
