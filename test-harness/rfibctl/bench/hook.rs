//! Receive hooks, called as pfil(9) calls them.

use super::single::Single;
use rfib::{Address, DataPath, InEpoch, Isa, Prefetcher, Recent};
use std::cell::Cell;
use std::hint::black_box;

/// Marks the name of a contender that has a receive hook.
pub const WITH_HOOK: &str = "+hook";

/// What the kernel keeps for each processor.
#[derive(Default)]
pub struct PerCpu {
    pub recent: Recent,
    pub frames: Cell<u64>,
}

/// It is given a frame's first bytes, in the epoch.
pub type Hook<'a> = Box<dyn Fn(&[u8], &PerCpu, &InEpoch) + Sync + 'a>;

/// The driver calls pfil, and pfil the hook.
#[inline(never)]
pub(super) fn show(hook: &Hook<'_>, frame: &[u8], cpu: &PerCpu, epoch: &InEpoch) {
    black_box(hook)(frame, cpu, epoch);
}

/// A network stack of one FIB, whose other family is on a stock algorithm.
struct Stack {
    prefetcher: Prefetcher,
    fibs: usize,
    data_paths: [DataPath; 2],
}

// SAFETY: a data path's argument is a table that any thread may look up in.
unsafe impl Sync for Stack {}

impl Stack {
    /// Apart, as the module's Rust half is from its C.
    #[inline(never)]
    fn prefetch(&self, frame: &[u8], recent: &Recent, epoch: &InEpoch) -> bool {
        let data_path = |version| self.data_paths[usize::from(version == 6)];
        // SAFETY: the one data path is a contender's own, and its table outlives the contender.
        unsafe { self.prefetcher.frame(frame, data_path, recent, epoch) }
    }
}

/// The module's own hook, in front of a table that was made with this instruction set.
pub(super) fn of_module<'a, A: Address>(single: Single, isa: Isa) -> Hook<'a> {
    let data_path = |bits| DataPath {
        function: Some(single.function).filter(|_| bits == A::BITS),
        argument: single.argument,
    };
    let stack = Stack {
        prefetcher: Prefetcher::new(isa),
        fibs: 1,
        data_paths: [32, 128].map(data_path),
    };
    Box::new(move |frame, cpu, epoch| {
        let stack = &stack;
        if stack.fibs > 0 && stack.prefetch(frame, &cpu.recent, epoch) {
            cpu.frames.set(cpu.frames.get() + 1);
        }
    })
}
