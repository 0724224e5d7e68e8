//! Lookups as a router makes them: one at a time, among packets that pass through the cache.

use super::hook::{self, Hook, PerCpu};
use super::single::Single;
use rfib::{Address, Destination, InEpoch, Key, NextHop};
use std::ffi::c_void;
use std::hint::black_box;
use std::sync::atomic::{Ordering, fence};
use std::time::Instant;

const RING_BYTES: usize = 2 << 20;
const LINES_PER_PACKET: usize = 8;
/// iflib's default budget.
pub(super) const MOST_FRAMES: usize = 16;
/// Packets between looks at the clock, and the empty lookups that follow them. Those are
/// too few to push a table out of the cache.
const LOOKUPS: usize = 2048;
const EMPTY_LOOKUPS: usize = 256;
/// Noise can make a lookup seem to take no time at all.
const LEAST_NANOS: f64 = 0.1;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Line(usize);

/// An untagged frame's headers.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Frame([u8; Destination::MOST_BYTES]);

impl Frame {
    fn new<A: Address>() -> Self {
        let mut bytes = [0; Destination::MOST_BYTES];
        bytes[12..15].copy_from_slice(if A::BITS == 32 {
            &[0x08, 0x00, 0x45]
        } else {
            &[0x86, 0xdd, 0x60]
        });
        Self(bytes)
    }

    #[inline(always)]
    fn set_destination<A: Address>(&mut self, wire: A) {
        let at = if A::BITS == 32 { 30 } else { 38 };
        self.0[at..][..size_of::<A>()]
            .copy_from_slice(&wire.widen().to_le_bytes()[..size_of::<A>()]);
    }
}

/// No later instruction starts until all earlier ones have ended.
#[inline(always)]
fn keep_apart() {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: it only waits.
    unsafe {
        std::arch::asm!("lfence", options(nostack, preserves_flags));
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: they only wait.
    unsafe {
        std::arch::asm!("dsb nshld", "isb", options(nostack, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    fence(Ordering::SeqCst);
}

extern "C" fn empty_lookup(_: *const c_void, _: Key, _: u32) -> NextHop {
    NextHop::NONE
}

pub(super) struct Packets {
    ring: Vec<[Line; LINES_PER_PACKET]>,
    next: usize,
    /// Those of one burst.
    frames: Vec<Frame>,
    cpu: PerCpu,
    /// For each run of packets, the nanoseconds of one over one with no hook and an empty lookup.
    costs: Vec<f64>,
}

impl Packets {
    pub fn new<A: Address>(burst: usize) -> Self {
        let packet = [Line(1); LINES_PER_PACKET];
        Self {
            ring: vec![packet; RING_BYTES / size_of_val(&packet)],
            next: 0,
            frames: vec![Frame::new::<A>(); burst],
            cpu: PerCpu::default(),
            costs: Vec::new(),
        }
    }

    /// The sum of the answers, and the nanoseconds for each packet.
    #[inline(never)]
    fn pass<A: Address>(
        &mut self,
        single: Single,
        hook: Option<&Hook<'_>>,
        wire: &[A],
        epoch: &InEpoch,
    ) -> (usize, f64) {
        let ((single, hook), start, mut sum) = (black_box((single, hook)), Instant::now(), 0);
        for burst in wire.chunks(self.frames.len()) {
            let frames = &mut self.frames[..burst.len()];
            (frames.iter_mut().zip(burst)).for_each(|(frame, &key)| frame.set_destination(key));
            // The device has finished with them, and the hook cannot hide behind that work.
            fence(Ordering::SeqCst);
            keep_apart();
            if let Some(hook) = hook {
                (frames.iter()).for_each(|frame| hook::show(hook, &frame.0, &self.cpu, epoch));
            }
            for key in burst {
                // A router has just read the header.
                let key = black_box(*key);
                self.next = (self.next + 1) % self.ring.len();
                for line in black_box(&mut self.ring[self.next]) {
                    line.0 = sum;
                }
                // Or a short lookup would hide behind those stores.
                fence(Ordering::SeqCst);
                keep_apart();
                sum += single.call(&key, 0);
                keep_apart();
            }
        }
        (sum, start.elapsed().as_nanos() as f64 / wire.len() as f64)
    }

    /// Returns the sum of the answers.
    pub fn forward<A: Address>(
        &mut self,
        single: Single,
        hook: Option<&Hook<'_>>,
        wire: &[A],
        epoch: &InEpoch,
    ) -> usize {
        let empty = Single {
            function: empty_lookup,
            ..single
        };
        let run = |keys: &[A]| {
            let (sum, nanos) = self.pass(single, hook, keys, epoch);
            let (_, empty_nanos) =
                self.pass(empty, None, &keys[..keys.len().min(EMPTY_LOOKUPS)], epoch);
            self.costs.push(nanos - empty_nanos);
            sum
        };
        wire.chunks(LOOKUPS).map(run).sum()
    }

    /// The frames for which a hook has prefetched.
    pub fn prefetched(&self) -> usize {
        self.cpu.frames.get() as usize
    }

    /// The median cost of a lookup. Some keys must have been forwarded.
    pub fn nanos(mut self) -> f64 {
        self.costs.sort_by(f64::total_cmp);
        self.costs[self.costs.len() / 2].max(LEAST_NANOS)
    }
}
