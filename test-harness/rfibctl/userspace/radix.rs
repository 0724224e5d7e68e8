//! A path-compressed radix tree: the routes that tables are built from, and
//! the baseline of the benchmark.

#![forbid(unsafe_code)]

use rfib::{Address, Hop, NextHop, Prefix, Route, Tree};
use std::collections::HashMap;
use std::ops::ControlFlow;

/// The root is nobody's child.
const NONE: u32 = 0;

#[derive(Clone, Copy)]
struct Node<A> {
    prefix: Prefix<A>,
    children: [u32; 2],
    hop: Hop,
}

const NO_HOP: Hop = Hop {
    target: NextHop::NONE,
};

impl<A: Address> Node<A> {
    fn route(&self) -> Option<Route<A>> {
        let Self { prefix, hop, .. } = *self;
        (hop != NO_HOP).then_some(Route { prefix, hop })
    }

    /// The side on which something longer lies.
    fn side(&self, address: A) -> usize {
        address.field(self.prefix.length(), 1) as usize
    }
}

pub struct Radix<A> {
    nodes: Vec<Node<A>>,
    free: Vec<u32>,
    /// By target, the routes that have it.
    uses: HashMap<usize, usize>,
}

impl<A: Address> Default for Radix<A> {
    fn default() -> Self {
        let mut tree = Self {
            nodes: Vec::new(),
            free: Vec::new(),
            uses: HashMap::new(),
        };
        tree.make(Prefix::ALL);
        tree
    }
}

impl<A: Address> Radix<A> {
    fn make(&mut self, prefix: Prefix<A>) -> u32 {
        let node = Node {
            prefix,
            children: [NONE; 2],
            hop: NO_HOP,
        };
        if let Some(index) = self.free.pop() {
            self.nodes[index as usize] = node;
            return index;
        }
        self.nodes.push(node);
        self.nodes.len() as u32 - 1
    }

    fn node(&self, index: u32) -> &Node<A> {
        &self.nodes[index as usize]
    }

    /// Puts `child` where `address` leads from `parent`.
    fn link(&mut self, parent: u32, address: A, child: u32) {
        let side = self.node(parent).side(address);
        self.nodes[parent as usize].children[side] = child;
    }

    /// The nodes that cover `prefix`, from the root down.
    fn path(&self, prefix: Prefix<A>) -> impl Iterator<Item = u32> {
        std::iter::successors(Some(0), move |&index| {
            let node = self.node(index);
            let child = node.children[node.side(prefix.first())];
            (child != NONE && self.node(child).prefix.covers(prefix)).then_some(child)
        })
    }

    /// Adds, replaces or removes a route, and returns the next hop that it had.
    pub fn set(&mut self, prefix: Prefix<A>, hop: Option<Hop>) -> Option<Hop> {
        let [grandparent, parent, mut at] =
            (self.path(prefix)).fold([0; 3], |[_, b, c], next| [b, c, next]);
        if self.node(at).prefix != prefix {
            hop?;
            at = self.insert_below(at, prefix);
        }
        let old = self.node(at).route().map(|route| route.hop);
        self.nodes[at as usize].hop = hop.unwrap_or(NO_HOP);
        if hop.is_none() {
            self.prune(parent, at);
            self.prune(grandparent, parent);
        }
        for (hop, step) in [(hop, 1), (old, -1)] {
            hop.inspect(|hop| self.count_use(hop.target, step));
        }
        old
    }

    fn count_use(&mut self, target: NextHop, step: isize) {
        let uses = self.uses.entry(target.0).or_default();
        *uses = uses.saturating_add_signed(step);
        if *uses == 0 {
            self.uses.remove(&target.0);
        }
    }

    pub fn next_hops(&self) -> usize {
        self.uses.len()
    }

    fn insert_below(&mut self, mut parent: u32, prefix: Prefix<A>) -> u32 {
        let sibling = self.node(parent).children[self.node(parent).side(prefix.first())];
        if sibling != NONE {
            let other = self.node(sibling).prefix.first();
            let shared = other.common_len(prefix.first()).min(prefix.length());
            let fork = self.make(Prefix::new(other, shared));
            self.link(parent, other, fork);
            self.link(fork, other, sibling);
            if shared == prefix.length() {
                return fork;
            }
            parent = fork;
        }
        let leaf = self.make(prefix);
        self.link(parent, prefix.first(), leaf);
        leaf
    }

    /// Removes a node that is neither a route nor a fork.
    fn prune(&mut self, parent: u32, index: u32) {
        let node = *self.node(index);
        if let (true, None, [NONE, only] | [only, NONE]) = (index != 0, node.route(), node.children)
        {
            self.link(parent, node.prefix.first(), only);
            self.free.push(index);
        }
    }

    pub fn lookup(&self, address: A) -> NextHop {
        let route = self.covering(Prefix::new(address, A::BITS));
        route.map_or(NextHop::NONE, |route| route.hop.target)
    }

    pub fn bytes(&self) -> usize {
        (self.nodes.len() - self.free.len()) * size_of::<Node<A>>()
    }

    fn visit_all(
        &self,
        index: u32,
        visit: &mut dyn FnMut(Route<A>) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let node = self.node(index);
        node.route()
            .map_or(ControlFlow::Continue(()), &mut *visit)?;
        let mut children = node.children.into_iter().filter(|&child| child != NONE);
        children.try_for_each(|child| self.visit_all(child, visit))
    }
}

impl<A: Address> Tree<A> for Radix<A> {
    fn covering(&self, prefix: Prefix<A>) -> Option<Route<A>> {
        self.path(prefix)
            .filter_map(|index| self.node(index).route())
            .last()
    }

    fn walk(&self, prefix: Prefix<A>, visit: &mut dyn FnMut(Route<A>) -> ControlFlow<()>) {
        let mut top = self.path(prefix).last().unwrap_or(0);
        let node = self.node(top);
        if node.prefix != prefix {
            top = node.children[node.side(prefix.first())];
        }
        if prefix.covers(self.node(top).prefix) {
            let _ = self.visit_all(top, visit);
        }
    }
}
