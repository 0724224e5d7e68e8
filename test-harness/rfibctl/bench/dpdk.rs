//! DPDK as a contender: `dpdk_lpm` for single lookups, `dpdk_fib` for batches.

use super::Pages;
use super::contender::{Batch, Contender};
use super::single::Single;
use crate::routes::{Ip, Route};
use anyhow::{Context, Result, ensure};
use rfib::{Destination, Key, NextHop, Prefix};
use std::collections::HashSet;
use std::ffi::{c_int, c_void};
use std::sync::OnceLock;
use std::sync::atomic::AtomicU32;
use std::time::Instant;
use std::{io, ptr};

#[repr(C)]
struct CRoute {
    address: [u8; 16],
    length: u32,
    hop: u32,
}

#[repr(C)]
struct Peer {
    table: *mut c_void,
    targets: *const usize,
    bytes: u64,
    refused: u32,
    avx512: u32,
    selected: AtomicU32,
}

// SAFETY: once loaded, a peer is only read, but for a choice of routine that all
// threads of a turn make alike.
unsafe impl Sync for Peer {}

type LoadFn = unsafe extern "C" fn(*mut Peer, *const CRoute, usize, u32, u32) -> c_int;

unsafe extern "C" {
    fn peer_start(advice: c_int) -> c_int;
    fn peer_load_lpm(_: *mut Peer, _: *const CRoute, _: usize, _: u32, _: u32) -> c_int;
    fn peer_load_lpm6(_: *mut Peer, _: *const CRoute, _: usize, _: u32, _: u32) -> c_int;
    fn peer_load_fib(_: *mut Peer, _: *const CRoute, _: usize, _: u32, _: u32) -> c_int;
    fn peer_load_fib6(_: *mut Peer, _: *const CRoute, _: usize, _: u32, _: u32) -> c_int;
    fn peer_lookup_lpm(_: *const c_void, _: Key, _: u32) -> NextHop;
    fn peer_lookup_lpm6(_: *const c_void, _: Key, _: u32) -> NextHop;
    fn peer_prefetch_lpm(_: *const Peer, _: *const u8);
    fn peer_prefetch_lpm6(_: *const Peer, _: *const u8);
    fn peer_knows_lpm6(_: *const Peer, _: *const u8) -> bool;
    fn peer_batch_fib(_: *const Peer, _: *const c_void, _: *mut NextHop, _: c_int, _: bool);
    fn peer_batch_fib6(_: *const Peer, _: *const c_void, _: *mut NextHop, _: c_int, _: bool);
}

fn check(error: c_int) -> io::Result<()> {
    if error == 0 {
        Ok(())
    } else {
        Err(io::Error::from_raw_os_error(error))
    }
}

/// The 256-entry groups below the first 24 bits that the routes need.
fn groups<A: Ip>(routes: &[Route<A>]) -> u32 {
    let above = |prefix: Prefix<A>| {
        (24..prefix.length())
            .step_by(8)
            .map(move |length| Prefix::new(prefix.first(), length))
    };
    routes
        .iter()
        .flat_map(|route| above(route.0))
        .collect::<HashSet<_>>()
        .len() as u32
}

/// DPDK's tables are never freed: the process ends after the benchmark.
fn load<A: Ip>(
    name: &str,
    loader: LoadFn,
    routes: &[Route<A>],
) -> Result<(&'static Peer, Contender<'static, A>)> {
    let hops = routes.iter().map(|route| route.1).max().unwrap_or(0) + 1;
    let targets: &mut [usize] = (0..hops as usize).collect::<Vec<_>>().leak();
    targets[0] = routes
        .first()
        .filter(|route| route.0.length() == 0)
        .map_or(0, |route| route.1 as usize);
    let convert = |&(prefix, hop): &Route<A>| CRoute {
        address: (prefix.first().widen() << (128 - A::BITS)).to_be_bytes(),
        length: prefix.length().into(),
        hop,
    };
    let (list, groups): (Vec<CRoute>, _) = (routes.iter().map(convert).collect(), groups(routes));
    let peer = Box::leak(Box::new(Peer {
        table: ptr::null_mut(),
        targets: targets.as_ptr(),
        bytes: 0,
        refused: 0,
        avx512: 0,
        selected: AtomicU32::new(u32::MAX),
    }));
    let start = Instant::now();
    // SAFETY: DPDK is started, and the list has that length.
    let error = unsafe { loader(peer, list.as_ptr(), list.len(), groups, hops) };
    check(error).with_context(|| format!("cannot make {name}"))?;
    let mut contender = Contender::new(name, peer.bytes);
    contender.build_time = Some(start.elapsed());
    contender.refused_routes = peer.refused;
    Ok((peer, contender))
}

pub fn contenders<A: Ip>(routes: &[Route<A>], pages: Pages) -> Result<Vec<Contender<'static, A>>> {
    static STARTED: OnceLock<c_int> = OnceLock::new();
    // SAFETY: it runs once.
    check(*STARTED.get_or_init(|| unsafe { peer_start(pages.advice()) }))
        .context("cannot start DPDK")?;
    let v4 = A::VERSION == 4;

    let (peer, mut lpm) = load(
        "dpdk_lpm",
        if v4 { peer_load_lpm } else { peer_load_lpm6 },
        routes,
    )?;
    lpm.single = Some(Single {
        function: if v4 {
            peer_lookup_lpm
        } else {
            peer_lookup_lpm6
        },
        argument: ptr::from_ref(peer).cast(),
    });
    // The IPv4 one is loaded by a short cut, whose time says nothing of DPDK.
    lpm.build_time = lpm.build_time.filter(|_| !v4);

    // SAFETY: the peer is rte_lpm6, and the key has 16 octets.
    let is_known =
        |route: &Route<A>| unsafe { peer_knows_lpm6(peer, route.0.first().octets().as_ptr()) };
    ensure!(
        v4 || routes.iter().all(is_known),
        "this DPDK's rte_lpm6 has another layout than 22.11's"
    );
    let hooked = lpm.behind(Box::new(move |frame, cpu, _| {
        match Destination::of(frame) {
            // SAFETY: the peer is rte_lpm, and the key has 4 octets.
            Some(Destination::V4(key)) if v4 => unsafe { peer_prefetch_lpm(peer, key.as_ptr()) },
            // SAFETY: the peer is rte_lpm6, in the layout that was checked, and the key has 16 octets.
            Some(Destination::V6(key)) if !v4 => unsafe { peer_prefetch_lpm6(peer, key.as_ptr()) },
            _ => return,
        }
        cpu.frames.set(cpu.frames.get() + 1);
    }));

    let (peer, mut fib) = load(
        "dpdk_fib",
        if v4 { peer_load_fib } else { peer_load_fib6 },
        routes,
    )?;
    let lookup = if v4 { peer_batch_fib } else { peer_batch_fib6 };
    let batch = |vector: bool| Batch::<A> {
        network_order: !v4,
        isa: if vector { "avx512" } else { "scalar" },
        call: Box::new(move |keys, targets, _| {
            let count = keys.len().min(targets.len()) as c_int;
            // SAFETY: the keys are of the peer's family, and both slices have `count` items.
            unsafe {
                lookup(
                    peer,
                    keys.as_ptr().cast(),
                    targets.as_mut_ptr(),
                    count,
                    vector,
                )
            }
        }),
    };
    fib.batch = Some(batch(peer.avx512 != 0));
    // Where gathers are slow, DPDK is better off without them.
    let mut scalar = Contender::new("dpdk_fib_scalar", fib.bytes);
    (scalar.batch, scalar.refused_routes) = (Some(batch(false)), fib.refused_routes);
    Ok([lpm, hooked, fib]
        .into_iter()
        .chain((peer.avx512 != 0).then_some(scalar))
        .collect())
}
