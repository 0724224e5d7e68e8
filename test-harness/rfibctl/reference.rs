//! The oracle: a radix tree with one node for each bit, too simple to be wrong.
//!
//! It shares no code with the structures, nor with the tree they are built from.

#![forbid(unsafe_code)]

use crate::routes::{HopNumber, NO_ROUTE, Route};
use rfib::{Address, Prefix};
use std::marker::PhantomData;

#[derive(Clone, Copy, Default)]
struct Node {
    /// The root is nobody's child, so 0 means none.
    children: [u32; 2],
    hop: HopNumber,
}

pub struct Reference<A> {
    nodes: Vec<Node>,
    family: PhantomData<A>,
}

fn bit<A: Address>(address: A, depth: u8) -> usize {
    (address.widen() >> (A::BITS - 1 - depth)) as usize & 1
}

impl<A: Address> Reference<A> {
    pub fn new(routes: &[Route<A>]) -> Self {
        let mut reference = Self {
            nodes: vec![Node::default()],
            family: PhantomData,
        };
        routes.iter().for_each(|&route| reference.set(route));
        reference
    }

    /// Adds, replaces or withdraws a route.
    pub fn set(&mut self, (prefix, hop): Route<A>) {
        let mut at = 0;
        for depth in 0..prefix.length() {
            let side = bit(prefix.first(), depth);
            if self.nodes[at].children[side] == 0 {
                self.nodes[at].children[side] = self.nodes.len() as u32;
                self.nodes.push(Node::default());
            }
            at = self.nodes[at].children[side] as usize;
        }
        self.nodes[at].hop = hop;
    }

    /// The routes that match an address, shortest first.
    pub fn matches(&self, address: A) -> impl Iterator<Item = Route<A>> {
        let path = std::iter::successors(Some((0, self.nodes[0])), move |&(depth, node)| {
            let child = (depth < A::BITS).then(|| node.children[bit(address, depth)])?;
            (child != 0).then(|| (depth + 1, self.nodes[child as usize]))
        });
        path.filter(|(_, node)| node.hop != NO_ROUTE)
            .map(move |(depth, node)| (Prefix::new(address, depth), node.hop))
    }

    pub fn lookup(&self, address: A) -> HopNumber {
        self.matches(address)
            .last()
            .map_or(NO_ROUTE, |(_, hop)| hop)
    }

    /// The whole address space in order, cut into prefixes that have one answer each.
    pub fn leaves(&self) -> Vec<Route<A>> {
        let mut leaves = Vec::new();
        let mut pending = vec![(Some(self.nodes[0]), Prefix::<A>::ALL, NO_ROUTE)];
        while let Some((node, prefix, inherited)) = pending.pop() {
            let node = node.unwrap_or_default();
            let hop = if node.hop == NO_ROUTE {
                inherited
            } else {
                node.hop
            };
            if node.children == [0, 0] {
                leaves.push((prefix, hop));
                continue;
            }
            for (side, address) in [(1, prefix.last()), (0, prefix.first())] {
                let child = node.children[side] as usize;
                let half = Prefix::new(address, prefix.length() + 1);
                pending.push(((child != 0).then(|| self.nodes[child]), half, hop));
            }
        }
        leaves
    }
}
