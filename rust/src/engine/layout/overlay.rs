//! The overlay: a small radix tree of the prefixes that have changed lately.
//!
//! It corrects a chunk's last build. Each changed prefix has one node, which a later change
//! overwrites. A withdrawal also enters the route that covered the prefix, so that what a
//! withdrawal uncovers is always here too. For a key, then:
//!
//! - if the route that won in the last build is withdrawn, the overlay's longest route wins;
//! - otherwise the longer of the two does.
//!
//! Nodes are never removed. The worker starts a new overlay in front of the old, and unlinks
//! that when every chunk has been built since. So a lookup goes down at most two, and visits
//! at most one node for each prefix length in each.
//!
//! A lookup neither waits nor starts again, yet must not combine two moments, such as an old
//! next hop of a short prefix with the later withdrawal of a long one. So it reads from short to
//! long, and takes a route that was withdrawn since it began as still there. The longest route
//! that it finds was in effect during the lookup, and no longer one was until then.

use super::link::{Link, SoleWriter};
use crate::basics::sync::{AtomicBool, AtomicU64, AtomicUsize, Ordering, TryLock};
use crate::basics::{Address, Buffer, InEpoch, NextHop, OutOfMemory, Prefix, Route};
use crate::basics::{always, invariant};
use core::hint::select_unpredictable;

/// A prefix and its cover, each with a fork.
const NODES_PER_CHANGE: usize = 4;
const HARMLESS_NODES: usize = if cfg!(all(test, loom)) { 0 } else { 32 };
const NEVER: u64 = u64::MAX;

struct Node<A> {
    // A `Prefix` would pad an IPv6 node beyond a cache line.
    first: A,
    length: u8,
    children: [Link<Self>; 2],
    /// None in a fork, and after a withdrawal.
    next_hop: AtomicUsize,
    /// The number of the last withdrawal, or [`NEVER`].
    withdrawn_at: AtomicU64,
    /// The next hop before that; none if the overlay never had one.
    withdrawn_next_hop: AtomicUsize,
}

impl<A: Address> Node<A> {
    fn new(prefix: Prefix<A>) -> Self {
        Self {
            first: prefix.first(),
            length: prefix.length(),
            children: Default::default(),
            next_hop: AtomicUsize::new(NextHop::NONE.0),
            withdrawn_at: AtomicU64::new(NEVER),
            withdrawn_next_hop: AtomicUsize::new(NextHop::NONE.0),
        }
    }

    #[inline]
    fn prefix(&self) -> Prefix<A> {
        Prefix::new(self.first, self.length)
    }

    #[inline]
    fn next_hop(&self) -> NextHop {
        NextHop(self.next_hop.load(Ordering::Acquire))
    }

    #[inline]
    fn child_toward(&self, address: A) -> &Link<Self> {
        let [low, high] = &self.children;
        let is_low = address.field(self.length, 1) == 0;
        if is_low { low } else { high }
    }
}

/// What one overlay has for a key.
#[derive(Default)]
struct Matches {
    /// The longest route's length and next hop; at the least, the default route's.
    longest: (u8, NextHop),
    /// Bit `n - 1` is set if the prefix of length `n` is withdrawn.
    withdrawn: u128,
}

impl Matches {
    /// Whether [`Matches::longest`] takes the place of an older route of this length.
    #[inline]
    fn overrides(&self, length: u8) -> bool {
        self.longest.0 >= length || self.withdrawn.wrapping_shr(u32::from(length) - 1) & 1 != 0
    }
}

/// How a key's last build is to be corrected.
pub(crate) enum Correction {
    /// The build is right, and this is the default route's next hop.
    Unchanged(NextHop),
    Changed(NextHop),
    /// A change could not be recorded.
    Unknown,
}

pub(crate) struct Overlay<A> {
    /// The default route's node.
    root: Node<A>,
    withdrawals: AtomicU64,
    is_incomplete: AtomicBool,
    pub older: Link<Self>,
    /// A slab never grows, so its nodes stay in place.
    slabs: TryLock<Buffer<Buffer<Node<A>>>>,
    slab_count: core::sync::atomic::AtomicUsize,
    node_count: core::sync::atomic::AtomicUsize,
}

impl<A: Address> Overlay<A> {
    /// They fill one of malloc(9)'s sizes.
    const SLAB_NODES: usize = match cfg!(all(test, loom)) {
        true => 6,
        false => 16384 / size_of::<Node<A>>(),
    };
    pub const SLAB_BYTES: usize = Self::SLAB_NODES * size_of::<Node<A>>() + size_of::<Buffer<u8>>();
    pub const EMPTY_BYTES: usize = size_of::<Self>() + Self::SLAB_BYTES;

    pub fn new() -> Result<Self, OutOfMemory> {
        let mut slabs = Buffer::with_capacity(1)?;
        (slabs.try_push(Buffer::with_capacity(Self::SLAB_NODES)?)).map_err(|_| OutOfMemory)?;
        Ok(Self {
            root: Node::new(Prefix::ALL),
            withdrawals: AtomicU64::new(0),
            is_incomplete: AtomicBool::new(false),
            older: Link::default(),
            slabs: TryLock::new(slabs),
            slab_count: 1.into(),
            node_count: 0.into(),
        })
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>() + self.slab_count.load(Ordering::Relaxed) * Self::SLAB_BYTES
    }

    pub fn is_incomplete(&self) -> bool {
        self.is_incomplete.load(Ordering::Acquire)
    }

    /// A few old nodes do no harm, and are not worth a new overlay.
    pub fn is_worth_replacing(&self) -> bool {
        self.node_count.load(Ordering::Relaxed) > HARMLESS_NODES || self.is_incomplete()
    }

    #[inline]
    fn matches(&self, key: A, epoch: &InEpoch) -> Matches {
        let started = self.withdrawals.load(Ordering::Acquire);
        let (mut node, mut found) = (&self.root, Matches::default());
        found.longest.1 = node.next_hop();
        while let Some(child) = node.child_toward(key).get(epoch)
            && (child.first ^ key) & A::mask(child.length) == A::ZERO
        {
            node = child;
            let mut next_hop = node.next_hop();
            if next_hop == NextHop::NONE {
                if node.withdrawn_at.load(Ordering::Acquire) <= started {
                    found.withdrawn |= 1u128.wrapping_shl(u32::from(node.length) - 1);
                    continue;
                }
                next_hop = NextHop(node.withdrawn_next_hop.load(Ordering::Acquire));
            }
            if next_hop != NextHop::NONE {
                found.longest = (node.length, next_hop);
            }
        }
        found
    }

    /// Corrects a build that the caller read before it found this overlay. `built_length`
    /// gives the length of the route that won there, and is only called if that matters.
    #[inline]
    pub fn correct(&self, key: A, built_length: impl Fn() -> u8, epoch: &InEpoch) -> Correction {
        let older = self.older.get(epoch);
        let old = older.map(|it| it.matches(key, epoch));
        let new = self.matches(key, epoch);
        // Last, since nothing that was read after an unrecorded change can be trusted.
        if self.is_incomplete() || older.is_some_and(Self::is_incomplete) {
            return Correction::Unknown;
        }
        let mut winner: Option<(u8, NextHop)> = None;
        for found in old.iter().chain([&new]) {
            if (found.longest.0 > 0 || found.withdrawn != 0)
                && found.overrides(winner.map_or_else(&built_length, |it| it.0))
            {
                winner = Some(found.longest);
            }
        }
        // Where this is used, the overlay has no other route for the key.
        let default = new.longest.1;
        match winner {
            None => Correction::Unchanged(default),
            Some((0, _)) => Correction::Changed(default),
            Some((_, next_hop)) => Correction::Changed(next_hop),
        }
    }

    pub fn default_route(&self) -> NextHop {
        self.root.next_hop()
    }

    pub fn set_default_route(&self, next_hop: NextHop, _: &SoleWriter) {
        self.root.next_hop.store(next_hop.0, Ordering::Release);
    }

    /// Makes lookups in dirty chunks ask the tree, until this overlay has been unlinked.
    pub fn set_incomplete(&self, _: &SoleWriter) {
        self.is_incomplete.store(true, Ordering::Release);
    }

    /// Whether the next change needs [`Overlay::grow`].
    pub fn is_full(&self) -> bool {
        let room = self.slab_count.load(Ordering::Relaxed) * Self::SLAB_NODES;
        self.node_count.load(Ordering::Relaxed) + NODES_PER_CHANGE > room
    }

    pub fn grow(&self, _: &SoleWriter) -> Result<(), OutOfMemory> {
        let mut slabs = always(self.slabs.claim()).ok_or(OutOfMemory)?;
        (slabs.try_push(Buffer::with_capacity(Self::SLAB_NODES)?)).map_err(|_| OutOfMemory)?;
        self.slab_count.store(slabs.len(), Ordering::Relaxed);
        Ok(())
    }

    fn add_node(&self, prefix: Prefix<A>) -> Option<&Node<A>> {
        let (mut slabs, count) = (self.slabs.claim()?, self.node_count.load(Ordering::Relaxed));
        let slab = slabs.get_mut(count / Self::SLAB_NODES)?;
        slab.try_push(Node::new(prefix)).ok()?;
        self.node_count.store(count + 1, Ordering::Relaxed);
        // SAFETY: the slab had room, so no node has moved, and none is freed before the overlay.
        Some(unsafe { &*core::ptr::from_ref(slab.last()?) })
    }

    /// Finds or makes a prefix's node, below one around it. A new one changes no answer.
    fn node<'a>(
        &'a self,
        top: &'a Node<A>,
        prefix: Prefix<A>,
        sole: &'a SoleWriter,
    ) -> Option<&'a Node<A>> {
        // It looks at one bit in each node, and compares addresses only at the end.
        let octets = (prefix.first().widen() << (128 - A::BITS)).to_be_bytes();
        let link = |node: &'a Node<A>| {
            let octet = octets.get(usize::from(node.length / 8 % 16)).unwrap_or(&0);
            let [low, high] = &node.children;
            select_unpredictable(octet << (node.length % 8) < 128, low, high)
        };
        let descend = |length: u8| {
            let (mut above, mut node) = (top, top);
            while node.length < length
                && let Some(child) = link(node).get(sole)
            {
                (above, node) = (node, child);
            }
            (above, node)
        };
        let (mut above, mut node) = descend(prefix.length());
        let shared = (node.first.common_len(prefix.first())).min(prefix.length());
        if above.length > shared {
            (above, node) = descend(shared);
        }
        let mut parent = if node.length > shared { above } else { node };
        // A fork and a leaf at most.
        while parent.length < prefix.length() {
            let other = link(parent).get(sole);
            let length = other.map_or(prefix.length(), |_| shared);
            let new = self.add_node(Prefix::new(prefix.first(), length))?;
            if let Some(other) = other {
                // SAFETY: `other` is a node of this overlay, and lives as long as `new`.
                unsafe { new.child_toward(other.first).set(other) };
            }
            // SAFETY: `new` is a node of this overlay, and lives as long as its parent.
            unsafe { link(parent).set(new) };
            parent = new;
        }
        Some(parent)
    }

    /// Records a new or changed route, in one store. The overlay must not be full.
    pub fn announce(&self, prefix: Prefix<A>, next_hop: NextHop, sole: &SoleWriter) {
        match always(self.node(&self.root, prefix, sole)) {
            Some(node) => node.next_hop.store(next_hop.0, Ordering::Release),
            None => self.set_incomplete(sole),
        }
    }

    /// Records a withdrawal, which takes effect with the last store. The overlay must not be full.
    pub fn withdraw(&self, prefix: Prefix<A>, cover: Option<Route<A>>, sole: &SoleWriter) {
        let top = cover.map_or(Some(&self.root), |cover| {
            let node = self.node(&self.root, cover.prefix, sole)?;
            node.next_hop.store(cover.hop.target.0, Ordering::Release);
            Some(node)
        });
        let Some(node) = always(top.and_then(|top| self.node(top, prefix, sole))) else {
            return self.set_incomplete(sole);
        };
        let before = node.next_hop();
        let number = self.withdrawals.load(Ordering::Relaxed) + 1;
        if before == NextHop::NONE && node.withdrawn_at.load(Ordering::Relaxed) != NEVER {
            return;
        }
        node.withdrawn_next_hop.store(before.0, Ordering::Release);
        node.withdrawn_at.store(number, Ordering::Release);
        node.next_hop.store(NextHop::NONE.0, Ordering::Release);
        self.withdrawals.store(number, Ordering::Release);
    }

    /// Checks the tree's shape, on which the bound of a lookup rests.
    pub fn check_invariants(&self, sole: &SoleWriter) {
        let Some(slabs) = always(self.slabs.claim()) else {
            return;
        };
        let mut children = 0;
        for node in slabs.iter().flat_map(|it| it.iter()).chain([&self.root]) {
            for link in &node.children {
                if let Some(child) = link.get(sole) {
                    invariant(child.length > node.length && node.prefix().covers(child.prefix()));
                    invariant(core::ptr::eq(link, node.child_toward(child.first)));
                    children += 1;
                }
            }
        }
        invariant(children == self.node_count.load(Ordering::Relaxed));
    }
}
