//! The `poptrie` crate as a contender, for single lookups.

use super::contender::{Contender, Single};
use crate::routes::{Ip, Route, target};
use poptrie::Poptrie;
use rfib::{Address, Key, LookupFn, Prefix, Target};
use std::collections::HashMap;
use std::ffi::c_void;
use std::ptr;
use std::time::Instant;

type Trie<A> = Poptrie<(A, u8), Target>;

/// Defines a [`LookupFn`], whose argument must be a `Trie<A>` and whose key of that family.
macro_rules! lookup {
    ($(#[$features:meta])? $name:ident) => {
        $(#[$features])?
        unsafe extern "C" fn $name<A: Address>(trie: *const c_void, key: Key, _: u32) -> Target
        where
            (A, u8): poptrie::Prefix<ADDRESS = A>,
        {
            // `from_key` would charge the peer for zones, which it does not have.
            let address = A::truncate(match A::BITS {
                // SAFETY: the key is IPv4.
                32 => u32::from_be(unsafe { key.v4 }).into(),
                // SAFETY: the key is IPv6, and so points at an address.
                _ => u128::from_be_bytes(unsafe { *key.v6 }),
            });
            // SAFETY: the argument is the trie, which is never freed.
            let trie = unsafe { &*trie.cast::<Trie<A>>() };
            trie.lookup(address).copied().unwrap_or(Target::NONE)
        }
    };
}

lookup!(portable);
#[cfg(target_arch = "x86_64")]
lookup!(
    #[target_feature(enable = "popcnt")]
    with_popcnt
);
#[cfg(target_arch = "x86_64")]
lookup!(
    #[target_feature(enable = "popcnt,bmi1,bmi2")]
    with_bmi2
);

fn fastest_lookup<A: Address>() -> LookupFn
where
    (A, u8): poptrie::Prefix<ADDRESS = A>,
{
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("popcnt") {
        let bmi = is_x86_feature_detected!("bmi1") && is_x86_feature_detected!("bmi2");
        return if bmi {
            with_bmi2::<A>
        } else {
            with_popcnt::<A>
        };
    }
    portable::<A>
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
    (nodes.len() * NODE_BYTES + leaves * LEAF_BYTES + routes.len() * size_of::<Target>()) as u64
}

/// `A` and `K` are the same type, but only `K` is known to suit the crate.
fn load<A: Ip, K: Address>(routes: &[Route<A>]) -> Contender<'static, A>
where
    (K, u8): poptrie::Prefix<ADDRESS = K>,
{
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
            function: fastest_lookup::<K>(),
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
