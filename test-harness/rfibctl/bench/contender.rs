//! Something that can be timed, behind the same calls as all the others.

use super::hook::{self, Hook, WITH_HOOK};
use super::single::Single;
use crate::routes::Ip;
use crate::userspace::Radix;
use rfib::{Address, InEpoch, Isa, Key, NextHop, Table};
use std::ffi::c_void;
use std::ptr;
use std::time::Duration;

type BatchFn<'a, A> = dyn Fn(&[A], &mut [NextHop], &InEpoch) + Sync + 'a;

pub struct Batch<'a, A> {
    pub call: Box<BatchFn<'a, A>>,
    /// Each gets its keys in the byte order that suits it.
    pub network_order: bool,
    pub isa: &'static str,
}

pub struct Contender<'a, A: 'static> {
    pub name: String,
    pub bytes: u64,
    pub build_time: Option<Duration>,
    pub refused_routes: u32,
    pub single: Option<Single>,
    pub batch: Option<Batch<'a, A>>,
    /// It is shown each burst before the single lookups.
    pub hook: Option<Hook<'a>>,
    /// Set for rfib's own, which can take changes while they are timed.
    pub table: Option<&'a Table<A>>,
}

impl<'a, A: Ip> Contender<'a, A> {
    pub fn new(name: &str, bytes: u64) -> Self {
        Self {
            name: name.into(),
            bytes,
            build_time: None,
            refused_routes: 0,
            single: None,
            batch: None,
            hook: None,
            table: None,
        }
    }

    pub fn table(table: &'a Table<A>, build_time: Duration) -> Self {
        Self::table_with(table, build_time, table.batch_isa())
    }

    /// [`Contender::table`] with its batches in one form, fastest or not.
    pub fn table_with(table: &'a Table<A>, build_time: Duration, isa: Isa) -> Self {
        let bytes = table
            .worker()
            .map_or(0, |worker| worker.stats().lookup_bytes);
        Self {
            build_time: Some(build_time),
            single: Some(Single {
                function: table.lookup_fn(),
                argument: ptr::from_ref(table).cast(),
            }),
            batch: Some(Batch {
                call: Box::new(move |keys, targets, epoch| {
                    table.lookup_batch(keys, targets, isa, epoch)
                }),
                network_order: false,
                isa: isa.name(),
            }),
            table: Some(table),
            ..Self::new(table.algorithm().name(), bytes)
        }
    }

    /// The same single lookups behind a receive hook.
    pub fn behind(&self, hook: Hook<'a>) -> Self {
        Self {
            refused_routes: self.refused_routes,
            single: self.single,
            hook: Some(hook),
            ..Self::new(&format!("{}{WITH_HOOK}", self.name), self.bytes)
        }
    }

    /// None unless it is one of rfib's structures that can prefetch.
    pub fn with_module_hook(&self) -> Option<Self> {
        let table = self.table?;
        table.algorithm().prefetch_fn(table.isa())?;
        Some(self.behind(hook::of_module::<A>(self.single?, table.isa())))
    }

    /// The baseline, without its lock.
    pub fn radix(tree: &'a Radix<A>) -> Self {
        unsafe extern "C" fn lookup<A: Address>(
            tree: *const c_void,
            key: Key,
            zone: u32,
        ) -> NextHop {
            // SAFETY: the argument is the tree.
            let tree = unsafe { &*tree.cast::<Radix<A>>() };
            // SAFETY: the key is of the tree's family.
            tree.lookup(unsafe { A::from_key(key, zone) })
        }
        Self {
            single: Some(Single {
                function: lookup::<A>,
                argument: ptr::from_ref(tree).cast(),
            }),
            ..Self::new("radix", tree.bytes() as u64)
        }
    }
}
