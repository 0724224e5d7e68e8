//! What a capture or a list has given.

use std::net::IpAddr;

/// So many lines or records in a row without a destination end the reading.
pub const MOST_FRUITLESS: u64 = 1_000_000;

#[derive(Default)]
pub struct Traffic {
    /// Each with its number of packets.
    pub destinations: Vec<(IpAddr, u64)>,
    /// Whether they are single packets in the order of their arrival, as only a capture's are.
    pub is_in_order: bool,
    /// The packets that are not IP, or end before their destination.
    pub skipped: u64,
    /// The link type of some of those, which rfibctl cannot decode.
    pub unknown_link: Option<i32>,
    /// A list's titles, headers and summaries.
    pub headings: usize,
    /// Whether the file went on, or was cut short.
    pub is_partial: bool,
}
