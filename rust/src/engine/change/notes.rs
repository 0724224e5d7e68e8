//! Working out, from the tree, which addresses a change has given which answer.

#![forbid(unsafe_code)]

use crate::basics::{Address, Prefix, Target, Tree};
use crate::engine::layout::{ESCAPED, Journal, Note, SoleWriter};
use core::ops::ControlFlow;

/// The routes visited for one change. Of real changes, 3 in 1,000 have over 16 inside.
const MOST_ROUTES: usize = 32;

/// Notes a change to the route for `prefix`, which now leads to `target` or is gone.
/// It reaches the addresses that no route inside has. False if some must ask the tree.
pub(super) fn write<A: Address>(
    journal: &Journal<A>,
    prefix: Prefix<A>,
    target: Target,
    tree: Option<&dyn Tree<A>>,
    sole: &SoleWriter,
) -> bool {
    let add = |first, last, target| {
        journal.add(
            prefix,
            Note {
                first,
                last,
                target,
            },
            sole,
        )
    };
    let Some(tree) = tree.filter(|_| !journal.is_full()) else {
        add(prefix.first(), prefix.last(), ESCAPED);
        return false;
    };
    let answer = match target {
        Target::NONE => (tree.covering(prefix).filter(|it| it.prefix.length() > 0))
            .map_or(Target::NONE, |it| it.hop.target),
        target => target,
    };
    // The first address that is neither noted nor in a route inside.
    let mut open = Some(prefix.first());
    let (mut visited, mut exact) = (0, true);
    if prefix.length() < A::BITS {
        tree.walk(prefix, &mut |route| {
            visited += 1;
            let Some(first) = open.filter(|_| visited <= MOST_ROUTES) else {
                return ControlFlow::Break(());
            };
            let inner = route.prefix;
            if inner.length() > prefix.length() && inner.last() >= first {
                if inner.first() > first {
                    exact &= add(first, A::truncate(inner.first().widen() - 1), answer);
                }
                open = inner.last().successor().filter(|&it| prefix.contains(it));
            }
            ControlFlow::Continue(())
        });
    }
    let Some(first) = open else {
        return exact;
    };
    let is_known = visited <= MOST_ROUTES;
    add(
        first,
        prefix.last(),
        if is_known { answer } else { ESCAPED },
    ) && is_known
        && exact
}
