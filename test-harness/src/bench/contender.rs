//! Something that can be timed, behind the same calls as all the others.

use crate::routes::Ip;
use crate::userspace::Radix;
use rfib::{Address, InEpoch, Key, LookupFn, Table, Target};
use std::ffi::c_void;
use std::ptr;

pub type BatchFn<'a, A> = Box<dyn Fn(&[A], &mut [Target], &InEpoch) + Sync + 'a>;

/// A function as the kernel's data path calls it, and its first argument.
#[derive(Clone, Copy)]
pub struct Single {
    pub function: LookupFn,
    pub argument: *const c_void,
}

// SAFETY: the argument is a table that any thread may look up in.
unsafe impl Sync for Single {}

pub struct Contender<'a, A> {
    pub name: String,
    pub bytes: u64,
    pub single: Option<Single>,
    pub batch: Option<BatchFn<'a, A>>,
}

impl<'a, A: Ip> Contender<'a, A> {
    pub fn table(table: &'a Table<A>) -> Self {
        Self {
            name: table.algorithm().name().into(),
            bytes: table
                .worker()
                .map_or(0, |worker| worker.stats().lookup_bytes),
            single: Some(Single {
                function: table.lookup_fn(),
                argument: ptr::from_ref(table).cast(),
            }),
            batch: Some(Box::new(|keys, targets, epoch| {
                table.lookup_batch(keys, targets, table.isa(), epoch)
            })),
        }
    }

    /// The baseline, without its lock.
    pub fn radix(tree: &'a Radix<A>) -> Self {
        unsafe extern "C" fn lookup<A: Address>(
            tree: *const c_void,
            key: Key,
            zone: u32,
        ) -> Target {
            // SAFETY: the argument is the tree, and the key is of its family.
            unsafe { (*tree.cast::<Radix<A>>()).lookup(A::from_key(key, zone)) }
        }
        Self {
            name: "radix".into(),
            bytes: tree.bytes() as u64,
            single: Some(Single {
                function: lookup::<A>,
                argument: ptr::from_ref(tree).cast(),
            }),
            batch: None,
        }
    }
}
