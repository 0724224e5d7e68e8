//! Lookups as a router makes them: one at a time, among packets that pass through the cache.

use super::contender::Single;
use rfib::{Address, InEpoch, Key, NextHop};
use std::ffi::c_void;
use std::hint::black_box;
use std::sync::atomic::{Ordering, fence};
use std::time::Instant;

const RING_BYTES: usize = 2 << 20;
const LINES_PER_PACKET: usize = 8;
/// Packets between looks at the clock, and the empty lookups that follow them. Those are
/// too few to push a table out of the cache.
const LOOKUPS: usize = 2048;
const EMPTY_LOOKUPS: usize = 256;
/// Noise can make a lookup seem to take no time at all.
const LEAST_NANOS: f64 = 0.1;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Line(usize);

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
    /// For each run of packets, the nanoseconds of one over one with an empty lookup.
    costs: Vec<f64>,
}

impl Packets {
    pub fn new() -> Self {
        let packet = [Line(1); LINES_PER_PACKET];
        Self {
            ring: vec![packet; RING_BYTES / size_of_val(&packet)],
            next: 0,
            costs: Vec::new(),
        }
    }

    /// The sum of the answers, and the nanoseconds for each packet.
    #[inline(never)]
    fn pass<A: Address>(&mut self, single: Single, wire: &[A], count: usize) -> (usize, f64) {
        let (single, start, mut sum) = (black_box(single), Instant::now(), 0);
        for key in wire.iter().cycle().take(count) {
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
        (sum, start.elapsed().as_nanos() as f64 / count as f64)
    }

    /// Returns the sum of the answers.
    pub fn forward<A: Address>(&mut self, single: Single, wire: &[A], _: &InEpoch) -> usize {
        let empty = Single {
            function: empty_lookup,
            ..single
        };
        let run = |keys: &[A]| {
            let (sum, nanos) = self.pass(single, keys, keys.len());
            let (_, empty_nanos) = self.pass(empty, keys, EMPTY_LOOKUPS);
            self.costs.push(nanos - empty_nanos);
            sum
        };
        wire.chunks(LOOKUPS).map(run).sum()
    }

    /// The median cost of a lookup. Some keys must have been forwarded.
    pub fn nanos(mut self) -> f64 {
        self.costs.sort_by(f64::total_cmp);
        self.costs[self.costs.len() / 2].max(LEAST_NANOS)
    }
}
