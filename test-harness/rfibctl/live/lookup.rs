//! Where a live FIB sends single addresses.

#![forbid(unsafe_code)]

use super::ask::{ATTEMPTS, ask};
use super::{Fib, dump, system};
use crate::input::address;
use crate::routes::Ip;
use anyhow::{Context, Result, bail, ensure};
use rfib::{Address, Prefix};
use rfib_abi::ask::{NO_ROUTE, OBJECT_DIFFERS};
use std::collections::HashMap;
use std::net::IpAddr;

/// The names of next hops, or `-` for no route.
pub struct Finding {
    pub data_path: String,
    /// The prefix that matches, and its interfaces.
    pub route: String,
    /// Set if it is another next hop, even one of the same name.
    pub radix_tree: Option<String>,
}

struct Dumped {
    fingerprints: Vec<u64>,
    interfaces: String,
}

pub struct Inquirer {
    fib: Fib,
    /// By fingerprint, which is all that the kernel tells.
    names: HashMap<u64, String>,
    /// From the last dump, by [`place`].
    routes: HashMap<(u128, u8, u8), Dumped>,
}

fn place<A: Address>(prefix: Prefix<A>) -> (u128, u8, u8) {
    (prefix.first().widen(), prefix.length(), A::BITS)
}

impl Inquirer {
    pub fn new(fib: Fib) -> Self {
        let names = HashMap::from([(NO_ROUTE, "-".into())]);
        Self {
            fib,
            names,
            routes: HashMap::new(),
        }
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
            if self.route(key, answer.radix_tree).is_none() {
                self.dump::<A>()?;
            }
            let route = self.route(key, answer.radix_tree);
            return Ok(Finding {
                route: route.unwrap_or_else(|| "? ?".into()),
                data_path: self.name::<A>(answer.data_path)?,
                radix_tree: (differs.then(|| self.name::<A>(answer.radix_tree))).transpose()?,
            });
        }
        bail!("the route for {} keeps changing", key.to_ip())
    }

    /// The longest dumped prefix of the key that has this next hop. A dump also shows routes
    /// that the tree never matches.
    fn route<A: Ip>(&self, key: A, fingerprint: u64) -> Option<String> {
        if fingerprint == NO_ROUTE {
            return Some("- -".into());
        }
        let describe = |prefix: Prefix<A>| {
            let route = self.routes.get(&place(prefix))?;
            (route.fingerprints.contains(&fingerprint))
                .then(|| format!("{prefix} {}", route.interfaces))
        };
        (0..=A::BITS)
            .rev()
            .find_map(|length| describe(Prefix::new(key, length)))
    }

    fn dump<A: Address>(&mut self) -> Result<()> {
        let interface_name = &mut dump::interface_names();
        self.routes.retain(|it, _| it.2 != A::BITS);
        for route in dump::read::<A>(self.fib)? {
            let mut fingerprints = Vec::new();
            for route in route.host_paths().chain([route.clone()]) {
                fingerprints.push(route.fingerprint());
                (self.names.entry(route.fingerprint())).or_insert_with(|| route.name());
            }
            let interfaces: Vec<_> = route
                .paths
                .iter()
                .map(|it| interface_name(it.interface))
                .collect();
            let interfaces = interfaces.join(",");
            (self.routes).insert(
                place(route.prefix),
                Dumped {
                    fingerprints,
                    interfaces,
                },
            );
        }
        Ok(())
    }

    fn name<A: Address>(&mut self, fingerprint: u64) -> Result<String> {
        if !self.names.contains_key(&fingerprint) {
            self.dump::<A>()?;
        }
        let name = self.names.get(&fingerprint).cloned();
        Ok(name.unwrap_or_else(|| "(a next hop that no route has)".into()))
    }
}
