//! The second layer: what all formats share.

mod bgp_feed;
pub mod flags;
pub mod json;
pub mod marked;
pub mod oddity;
mod offers;
pub mod prompt;
pub mod reader;
pub mod selection;
pub mod session;
pub mod sink;
pub mod words;
