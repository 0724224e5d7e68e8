//! Programs that use the names of the first release must go on compiling.

use rfib::{BuildError, Hop, NextHop, OutOfMemory, Setback, Target};

#[test]
fn the_old_names_are_the_same_types() {
    let hop = Hop {
        index: 1,
        target: Target(8),
    };
    let Target(address) = hop.target;
    assert_eq!(
        (NextHop(address), Target::NONE),
        (NextHop(8), NextHop::NONE)
    );
    assert_eq!(Setback::from(OutOfMemory), BuildError::OutOfMemory);
}
