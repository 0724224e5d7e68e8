//! The verifier fails when it should.

use crate::common::{Bench, address, prefix};
use fastrand::Rng;
use rfib::{Hop, NextHop};
use rfibctl::keys;
use rfibctl::routes::{Names, target};
use rfibctl::verify::{Exam, exhaust};

/// Builds each structure with one address wrong, and the tree right again afterwards.
fn damaged(wrong: &str) -> Bench<u32> {
    let bench = Bench::new(&[(prefix("10.0.0.0/8"), 2), (prefix("10.1.2.0/24"), 3)]);
    let hop = Hop { target: NextHop(4) };
    bench.router.rib().set_unannounced(prefix(wrong), Some(hop));
    bench.router.rebuild();
    bench.router.rib().set_unannounced(prefix(wrong), None);
    bench
}

#[test]
fn damage_at_a_boundary_is_found_and_explained() {
    let bench = damaged("10.1.2.255/32");
    let mut names = Names::default();
    assert_eq!(
        ["wide", "narrow", "bogus"].map(|word| names.number(word)),
        [2, 3, 4]
    );
    let keys = keys::for_checking(
        &[(prefix("10.1.2.0/24"), 3)],
        &[],
        0,
        &mut Rng::with_seed(0),
    );
    let exam = Exam::new(&bench.reference, keys);
    for table in bench.router.tables() {
        let mismatch = exam.check(table, bench.router.rib()).unwrap_err();
        assert_eq!(
            mismatch.explain(&bench.reference, &names),
            "  address   10.1.2.255\n  expected  narrow\n  got       bogus (single lookup)\n  \
             covered by 10.0.0.0/8 wide\n  covered by 10.1.2.0/24 narrow\n"
        );
    }
}

#[test]
fn the_exhaustive_check_finds_damage_away_from_any_boundary() {
    let bench = damaged("10.1.77.77/32");
    let mut leaves = bench.reference.leaves();
    assert_eq!(
        leaves
            .iter()
            .map(|leaf| 1u64 << (32 - leaf.0.length()))
            .sum::<u64>(),
        1 << 32
    );
    leaves.retain(|leaf| prefix("10.1.0.0/16").covers(leaf.0));
    for table in bench.router.tables() {
        let mismatch = exhaust(table, bench.router.rib(), &leaves).unwrap_err();
        assert_eq!(
            (mismatch.address, mismatch.expected),
            (address("10.1.77.77"), target(2))
        );
    }
}
