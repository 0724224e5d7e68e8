//! What lasts from one input to the next.

use crate::bgp::Paths;
use crate::input::bytes::limits::Limits;
use crate::routes::Names;
use std::net::IpAddr;

#[derive(Clone, Copy, Default)]
pub struct Options {
    /// Take what can be read of an input that is cut short.
    pub partial: bool,
    /// Of BGP data, take only this peer's.
    pub peer: Option<IpAddr>,
    /// Give a route without a gateway its interface's name where netstat shows an address.
    pub names_interfaces: bool,
    pub limits: Limits,
}

/// What an input is for.
#[derive(Clone, Copy, Eq, PartialEq)]
pub enum Role {
    /// The result is sorted. An updates file gives the table that it leads to.
    Table,
    /// The result is in the input's order.
    Updates,
    /// Whichever of the two the input is.
    Either,
}

/// Reads inputs that belong together: updates go on from the table's BGP paths.
#[derive(Default)]
pub struct Reader {
    pub options: Options,
    pub names: Names,
    pub paths: Paths,
    /// What was odd, for the user.
    pub warnings: Vec<String>,
    /// Whether an input was not blank.
    pub has_read_something: bool,
}
