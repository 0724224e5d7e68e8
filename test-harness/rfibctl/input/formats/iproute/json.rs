//! `ip -j route`: a list of routes.

use super::routes::{AFTER_TUNNEL, Hop, Route, route_type};
use crate::input::shared::{json, words};
use anyhow::{Context, Result};
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::Value;
use std::fmt;

/// Takes a field of a route, or of one of its `nexthops`.
fn amend(route: &mut Route, key: &str, value: &Value, in_tunnel: &mut bool) -> Result<()> {
    let (values, hop) = (json::values(value), &mut route.hops[0]);
    let last = || (values.last().cloned()).with_context(|| format!("`{key}` lacks its value"));
    // An older ip(8) puts a tunnel's parameters among the route's, up to its next hop.
    *in_tunnel &= !AFTER_TUNNEL.contains(&key);
    match key {
        _ if *in_tunnel || key == "encap" => {
            *in_tunnel |= value.is_string();
            hop.tunnel.extend(values);
        }
        "dst" => route.destination = last()?,
        "type" => {
            route.kind =
                route_type(&last()?).with_context(|| format!("{value} is not a type of route"))?
        }
        "gateway" | "via" => {
            (hop.gateway, hop.names_family) = (Some(words::address(&last()?)?), key == "via")
        }
        "flags" => {
            hop.is_dead = values.iter().any(|flag| flag == "dead");
            (values.iter().filter(|&it| it != "dead")).for_each(|it| route.pass_over(it));
        }
        _ => route.set(key, last)?,
    }
    Ok(())
}

/// Not derived: a tunnel's parameters repeat a route's keys, such as `dst` and `tos`.
impl<'de> Visitor<'de> for Route {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a route")
    }

    fn visit_map<M: MapAccess<'de>>(mut self, mut map: M) -> Result<Self, M::Error> {
        let (mut in_tunnel, mut paths) = (false, Vec::<Self>::new());
        self.hops.push(Hop::default());
        while let Some(key) = map.next_key::<String>()? {
            match &*key {
                "nexthops" => paths = map.next_value()?,
                key => amend(&mut self, key, &map.next_value()?, &mut in_tunnel)
                    .map_err(json::placed)?,
            }
        }
        self.unknown = (self.unknown).or(paths.iter().find_map(|it| it.unknown.clone()));
        self.hops.extend(paths.into_iter().flat_map(|it| it.hops));
        Ok(self)
    }
}

impl<'de> Deserialize<'de> for Route {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_map(Self::default())
    }
}
