//! MRT files that hold more than IP unicast routes.

use super::convert;
use crate::common::mrt::{self, attribute, record, via};

const TABLE: &str = "10.0.0.0/8 198.18.0.1\n";

fn dump() -> Vec<u8> {
    mrt::dump(false, &[("10.0.0.0/8", &[via(0, "198.18.0.1", &[1])])])
}

/// A RIB record's body for 11.0.0.0/8, with `family` after the sequence number.
fn entry(family: &[u8]) -> Vec<u8> {
    let attributes = via(0, "198.18.0.2", &[1]).attributes(4);
    let rest = [8, 11, 0, 1, 0, 0, 0, 0, 0, 0, 0, attributes.len() as u8];
    [&[0; 4], family, &rest, &attributes].concat()
}

#[test]
fn records_of_other_families_are_left_out_by_name() {
    let list = |code: u8, family: u8| {
        let next_hop: &[u8] = if code == 14 {
            &[4, 198, 18, 0, 2, 0]
        } else {
            &[]
        };
        let list = attribute(0x80, code, &[&[0, 1, family], next_hop, &[8, 10]].concat());
        mrt::update(
            0,
            &[],
            &[via(0, "", &[1]).attributes(4), list].concat(),
            &[],
        )
    };
    for (other, contents) in [
        (record(13, 6, &entry(&[0, 1, 128])), "VPN routes"),
        (record(13, 6, &entry(&[0, 25, 70])), "EVPN routes"),
        (record(13, 12, &entry(&[0, 2, 133])), "flow specifications"),
        (record(13, 3, &entry(&[])), "multicast routes"),
        (record(11, 0, &[0; 30]), "OSPF packets"),
        (list(14, 2), "multicast routes"),
        (list(15, 2), "multicast routes"),
        (list(15, 4), "MPLS-labelled routes"),
        (list(14, 128), "VPN routes"),
    ] {
        let outcome = convert([dump(), other.clone(), other.clone()].concat(), "");
        assert!(
            outcome
                .stderr
                .contains(&format!("2 records of {contents} were left out")),
            "{outcome:?}"
        );
        assert_eq!(outcome.fine(), TABLE);
        convert(other, "").refused_for(&format!("1 record of {contents} was left out"));
    }
}

#[test]
fn unicast_routes_are_never_left_out() {
    let generic = [dump(), record(13, 6, &entry(&[0, 1, 1]))].concat();
    assert_eq!(
        convert(generic, "").fine(),
        format!("{TABLE}11.0.0.0/8 198.18.0.2\n")
    );
    let vpn = attribute(0x80, 15, &[0, 1, 128, 0]);
    let mixed = mrt::update(
        0,
        &[],
        &[via(0, "198.18.0.1", &[1]).attributes(4), vpn].concat(),
        &[8, 10],
    );
    assert_eq!(convert(mixed, "").fine(), TABLE);
    convert(record(16, 2, &[0; 40]), "").refused_for("OpenBGPD's `dump table-mp`");
    convert([dump(), record(99, 1, &[0; 40])].concat(), "--partial")
        .refused_for("record 3: it is of a kind");
}

#[test]
fn a_dump_is_known_whatever_its_time() {
    for time in [0, 1, u32::MAX] {
        let mut dump = dump();
        dump[..4].copy_from_slice(&time.to_be_bytes());
        assert_eq!(convert(dump, "").fine(), TABLE);
    }
}
