//! Where a live FIB sends single addresses.

#![forbid(unsafe_code)]

use super::ask::{ATTEMPTS, ask};
use super::{Fib, dump, system};
use crate::input::address;
use crate::routes::Ip;
use anyhow::{Context, Result, bail, ensure};
use rfib::Address;
use rfib_abi::ask::{NO_ROUTE, OBJECT_DIFFERS};
use std::collections::HashMap;
use std::net::IpAddr;

/// The names of next hops, or `-` for no route.
pub struct Finding {
    pub data_path: String,
    /// Set if it is another next hop, even one of the same name.
    pub radix_tree: Option<String>,
}

pub struct Inquirer {
    fib: Fib,
    /// By fingerprint, which is all that the kernel tells.
    names: HashMap<u64, String>,
}

impl Inquirer {
    pub fn new(fib: Fib) -> Self {
        let names = HashMap::from([(NO_ROUTE, "-".into())]);
        Self { fib, names }
    }

    /// A link-local address takes a zone, as in `fe80::1%em0`.
    pub fn find(&mut self, word: &str) -> Result<Finding> {
        let (bare, zone) = (word.split_once('%')).map_or((word, None), |it| (it.0, Some(it.1)));
        let address = address(bare)?;
        let is_link_local = matches!(address, IpAddr::V6(it)
            if it.is_unicast_link_local() || it.segments()[0] & 0xff0f == 0xff02);
        ensure!(
            is_link_local == zone.is_some(),
            "{word}: a link-local address needs a zone, as in fe80::1%em0, and no other takes one"
        );
        let index = |name: &str| {
            system::interface_index(name).with_context(|| format!("there is no interface {name}"))
        };
        match (address, zone.map(index).transpose()?) {
            (IpAddr::V4(it), _) => self.find_key(it.to_bits()),
            (IpAddr::V6(it), None) => self.find_key(it.to_bits()),
            (IpAddr::V6(it), Some(zone)) => {
                self.find_key(it.to_bits() & !(0xffff << 96) | u128::from(zone) << 96)
            }
        }
    }

    fn find_key<A: Ip>(&mut self, key: A) -> Result<Finding> {
        for _ in 0..ATTEMPTS {
            let answer = ask(self.fib, &[key])?[0];
            let differs =
                answer.data_path != answer.radix_tree || answer.faults & OBJECT_DIFFERS != 0;
            if differs && answer.generation_before != answer.generation_after {
                continue;
            }
            return Ok(Finding {
                data_path: self.name::<A>(answer.data_path)?,
                radix_tree: (differs.then(|| self.name::<A>(answer.radix_tree))).transpose()?,
            });
        }
        bail!("the route for {} keeps changing", key.to_ip())
    }

    fn name<A: Address>(&mut self, fingerprint: u64) -> Result<String> {
        if !self.names.contains_key(&fingerprint) {
            for route in dump::read::<A>(self.fib)? {
                for route in route.host_paths().chain([route.clone()]) {
                    (self.names.entry(route.fingerprint())).or_insert_with(|| route.name());
                }
            }
        }
        let name = self.names.get(&fingerprint).cloned();
        Ok(name.unwrap_or_else(|| "(a next hop that no route has)".into()))
    }
}
