//! The header of a list of destinations.

use super::fields;
use super::header::{self, has};
use crate::input::shared::words;

const SOURCE: &str = "src source sa saddr srcip srcaddr from";
const DESTINATION: &str = "dst dest da daddr dstip dstaddr to";
const ADDRESS: &str = "ip addr host";
const NO_ADDRESS: &str = "port mac as asn mask net";
const PACKETS: &str = "packet pkts pkt ipkt count hits";
const BYTES: &str = "byte ibyt octet";

/// tshark joins a tunnelled packet's addresses by commas, with the outer one first.
pub fn outer(field: &str) -> &str {
    match field.split_once(',') {
        Some((first, _)) if field.split(',').all(words::is_address) => first,
        _ => field,
    }
}

pub fn names_an_end(name: &str) -> bool {
    has(name, SOURCE) || has(name, DESTINATION)
}

pub fn names_only_sources(heading: &str) -> bool {
    has(heading, "src source") && has(heading, ADDRESS) && !has(heading, DESTINATION)
}

/// Where the destinations are, and their packets.
pub struct Columns {
    delimiter: Option<char>,
    count: usize,
    destination: usize,
    packets: Option<usize>,
}

impl Columns {
    /// The ways to read a heading in lower case. A name in aligned columns may have single spaces in it.
    pub fn readings(heading: &str) -> Vec<Self> {
        let delimiter = header::delimiter_of(heading);
        let aligned = heading
            .split("  ")
            .map(str::trim)
            .filter(|it| !it.is_empty());
        let names = [fields::cells(heading, delimiter), aligned.collect()];
        names
            .iter()
            .filter_map(|it| Self::parse(it, delimiter))
            .collect()
    }

    fn parse(names: &[&str], delimiter: Option<char>) -> Option<Self> {
        let find = |wanted, but| names.iter().position(|it| has(it, wanted) && !has(it, but));
        let destination = find(DESTINATION, NO_ADDRESS).or_else(|| find(ADDRESS, SOURCE))?;
        let may_count = |name: &&str| {
            !names_an_end(name)
                && ![ADDRESS, NO_ADDRESS, "inner proto time"]
                    .iter()
                    .any(|it| has(name, it))
        };
        // Bytes are the next best thing, and then a lone second column, as in a list without a header.
        let packets = (find(PACKETS, "per").or_else(|| find(BYTES, "per"))).or_else(|| {
            names
                .iter()
                .position(may_count)
                .filter(|_| names.len() == 2)
        });
        Some(Self {
            delimiter,
            count: names.len(),
            destination,
            packets: packets.filter(|&it| it != destination),
        })
    }

    /// The destination, which may be empty, and the count. None if the line is no such row.
    pub fn cells<'a>(&self, line: &'a str) -> Option<(&'a str, Option<&'a str>)> {
        let cells = fields::cells(line, self.delimiter);
        let (own, spare) = cells
            .split_at_checked(self.count)
            .filter(|_| self.count > 1)?;
        let (address, count) = (outer(own[self.destination]), self.packets.map(|it| own[it]));
        let is_row = words::is_like_address(address)
            || address.is_empty() && count.is_some_and(words::is_number);
        (is_row && spare.iter().all(|it| it.is_empty())).then_some((address, count))
    }
}
