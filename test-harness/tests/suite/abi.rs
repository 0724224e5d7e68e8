//! What the module and rfibctl exchange changes only with its version number.

use rfib::BuildError;
use rfib_abi::ask::{Answer, MAX_KEYS, MAX_TIMED_KEYS, Path, fingerprint};
use rfib_abi::{Figure, ListedField, VERSION};

fn description() -> String {
    let path = |index| Path {
        index,
        gateway: "fe80:3::1".parse().ok(),
        interface: 3,
        weight: 7,
    };
    let figures = Figure::ALL.iter().map(|it| it.name());
    let names: Vec<_> = ListedField::ALL
        .iter()
        .map(|it| it.name())
        .chain(figures)
        .collect();
    let errors: Vec<_> = (1..).map_while(BuildError::from_code).collect();
    format!(
        "version {VERSION}\n{}\n{errors:?}\n{:?} in {} bytes, for {MAX_KEYS} keys, or {MAX_TIMED_KEYS} timed\n\
         fingerprints {:x} {:x}\n",
        names.join(" "),
        Answer::default(),
        size_of::<Answer>(),
        fingerprint([path(1)].into_iter()),
        fingerprint([path(1), path(2)].into_iter()),
    )
}

#[test]
fn the_interface_is_that_of_its_version() {
    assert_eq!(
        description(),
        include_str!("abi.txt"),
        "raise rfib_abi::VERSION, and put the new description into abi.txt"
    );
}
