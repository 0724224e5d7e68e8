//! The `poptrie` crate as a contender, for single lookups.

use super::contender::Contender;
use super::single::Single;
use crate::routes::{Ip, Route, target};
use poptrie::Poptrie;
use rfib::{Address, Key, LookupFn, NextHop, Prefix};
use std::collections::HashMap;
use std::ffi::c_void;
use std::ptr;
use std::time::Instant;

type Trie<A> = Poptrie<(A, u8), NextHop>;

/// An address, in a type that only one of the [`Lookups`] passes to the crate.
struct Own<A, const CALLER: u8>(A);

impl<const CALLER: u8> From<Own<u32, CALLER>> for u32 {
    fn from(address: Own<u32, CALLER>) -> Self {
        address.0
    }
}

impl<const CALLER: u8> From<Own<u128, CALLER>> for u128 {
    fn from(address: Own<u128, CALLER>) -> Self {
        address.0
    }
}

trait Word: Address + poptrie::Address + From<Own<Self, 0>> + From<Own<Self, 1>> {}

impl Word for u32 {}
impl Word for u128 {}

/// The crate's lookup gets POPCNT only by being inlined, and is not marked for that.
/// The compiler does it for a sole caller in the same codegen unit. Hence [`Own`],
/// and hence a trait: its methods go into the unit of the trie's own.
///
/// Each is a [`LookupFn`], whose argument is the trie.
trait Lookups {
    unsafe extern "C" fn portable(trie: *const c_void, key: Key, zone: u32) -> NextHop;
    #[cfg(target_arch = "x86_64")]
    unsafe extern "C" fn with_popcnt(trie: *const c_void, key: Key, zone: u32) -> NextHop;
    #[cfg(target_arch = "x86_64")]
    unsafe extern "C" fn with_bmi2(trie: *const c_void, key: Key, zone: u32) -> NextHop;
}

macro_rules! lookup {
    ($name:ident, $wrap:expr $(, $features:literal)?) => {
        $(#[cfg(target_arch = "x86_64")] #[target_feature(enable = $features)])?
        unsafe extern "C" fn $name(trie: *const c_void, key: Key, _: u32) -> NextHop {
            // `from_key` would charge the peer for zones, which it does not have.
            let address = A::truncate(match size_of::<A>() {
                // SAFETY: the key is IPv4.
                4 => u32::from_be(unsafe { key.v4 }).into(),
                _ => {
                    // SAFETY: the key is IPv6.
                    let octets = unsafe { key.v6 };
                    // SAFETY: so it points at an address.
                    u128::from_be_bytes(unsafe { *octets })
                }
            });
            // SAFETY: the argument is the trie, which is never freed.
            let trie = unsafe { &*trie.cast::<Self>() };
            trie.lookup($wrap(address)).copied().unwrap_or(NextHop::NONE)
        }
    };
}

impl<A: Word> Lookups for Trie<A> {
    lookup!(portable, std::convert::identity::<A>);
    lookup!(with_popcnt, Own::<A, 0>, "popcnt");
    lookup!(with_bmi2, Own::<A, 1>, "popcnt,bmi1,bmi2");
}

fn fastest_lookup<T: Lookups>() -> LookupFn {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("popcnt") {
        let bmi = is_x86_feature_detected!("bmi1") && is_x86_feature_detected!("bmi2");
        return if bmi { T::with_bmi2 } else { T::with_popcnt };
    }
    T::portable
}

/// What lookups read: nodes, leaves and a value for each route. As for the other
/// contenders, what only updates need is left out. The crate tells no sizes.
fn lookup_bytes<A: Address>(routes: &[Route<A>]) -> u64 {
    const STRIDE: u8 = 6;
    const NODE_BYTES: usize = 24;
    const LEAF_BYTES: usize = 4;
    // For each node, where leaves start: at 0, and at and after each of its routes.
    let mut nodes = HashMap::from([(Prefix::<A>::ALL, 1u64)]);
    for &(prefix, _) in routes {
        let (rest, above) = (prefix.length() % STRIDE, prefix.length() / STRIDE * STRIDE);
        for length in (0..=above).step_by(STRIDE.into()) {
            let node = Prefix::new(prefix.first(), length);
            let starts = nodes.entry(node).or_insert(1);
            if length == above {
                let bits = prefix.first().widen() << (128 - A::BITS) << above;
                let first = 1u64 << (bits >> (128 - STRIDE));
                *starts |= first | first.unbounded_shl(1 << (STRIDE - rest));
            }
        }
    }
    let leaves: usize = nodes.values().map(|it| it.count_ones() as usize).sum();
    (nodes.len() * NODE_BYTES + leaves * LEAF_BYTES + routes.len() * size_of::<NextHop>()) as u64
}

/// `A` and `K` are the same type, but only `K` is known to suit the crate.
fn load<A: Ip, K: Word>(routes: &[Route<A>]) -> Contender<'static, A> {
    let convert = |&(prefix, hop): &Route<A>| {
        let first = K::truncate(prefix.first().widen());
        ((first, prefix.length()), target(hop))
    };
    let start = Instant::now();
    let grown: Trie<K> = routes.iter().map(convert).collect();
    let build_time = Some(start.elapsed());
    // Lists that grew in place are not on huge pages, but their copies are.
    let trie: &Trie<K> = Box::leak(Box::new(grown.clone()));
    Contender {
        build_time,
        single: Some(Single {
            function: fastest_lookup::<Trie<K>>(),
            argument: ptr::from_ref(trie).cast(),
        }),
        ..Contender::new("poptrie", lookup_bytes(routes))
    }
}

/// The trie is never freed: the process ends after the benchmark.
pub fn contender<A: Ip>(routes: &[Route<A>]) -> Contender<'static, A> {
    match A::VERSION {
        4 => load::<A, u32>(routes),
        _ => load::<A, u128>(routes),
    }
}
