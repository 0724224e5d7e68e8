//! Turning what peers say into changes of the best route.

use super::oddity::{HOST_BITS, NO_NEXT_HOP};
use super::sink::Sink;
use super::words::without_host_bits;
use crate::bgp::{self, Network, Path};
use crate::next_hop::{UNKNOWN, is_link_local};
use crate::routes::HopNumber;
use anyhow::Result;
use std::net::IpAddr;

impl Sink<'_> {
    /// Notes that a peer spoke, and says whether the user wants to hear it.
    pub fn listens_to(&mut self, peer: IpAddr) -> bool {
        self.understood = true;
        self.peers.insert(peer);
        self.reader.options.peer.is_none_or(|wanted| wanted == peer)
    }

    pub fn bgp_hop(&mut self, next_hop: Option<IpAddr>, peer: IpAddr) -> Result<HopNumber> {
        self.count(NO_NEXT_HOP, next_hop.is_none().into());
        self.hop(&match next_hop {
            None => UNKNOWN.into(),
            // Its link is the peer's, which BGP data does not name.
            Some(address) if is_link_local(address) && address != peer => {
                format!("{address}@{peer}")
            }
            Some(address) => address.to_string(),
        })
    }

    /// Takes an announcement, or a withdrawal.
    pub fn hear(
        &mut self,
        given: Network,
        peer: IpAddr,
        id: u32,
        path: Option<Path>,
    ) -> Result<()> {
        let network = without_host_bits(given);
        self.count(HOST_BITS, (network != given).into());
        // A dump has a prefix's paths side by side: decide once, after the last.
        if self.is_stream || self.undecided.last() != Some(&network) {
            self.decide()?;
            self.undecided.push(network);
        }
        self.reader.paths.set(network, peer, id, path);
        self.check_count(self.reader.paths.count())
    }

    /// A session that ends takes its routes with it.
    pub fn session_ended(&mut self, peer: IpAddr) -> Result<()> {
        self.understood = true;
        self.decide()?;
        self.undecided = self.reader.paths.drop_peer(peer);
        Ok(())
    }

    pub fn decide(&mut self) -> Result<()> {
        let networks = std::mem::take(&mut self.undecided);
        (networks.into_iter())
            .try_for_each(|network| self.push(network, bgp::best(self.reader.paths.of(network))))
    }
}
