//! `ip -j route`: a list of routes.

use super::{Hop, Kernel, Route, is_narrow_scope, route_type};
use crate::input::sink::Sink;
use crate::input::words;
use anyhow::{Context, Result};
use serde::de::{Deserialize, Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_json::Value;
use std::fmt;

/// A route, or one of its `nexthops`.
#[derive(Default)]
pub struct Entry {
    destination: Option<String>,
    kind: Option<String>,
    gateway: Option<String>,
    /// A gateway of the other family.
    via: Option<Value>,
    device: Option<String>,
    weight: Option<u32>,
    flags: Vec<String>,
    nexthops: Vec<Entry>,
    metric: u32,
    preference: Option<String>,
    source: Option<String>,
    table: Option<String>,
    is_conditional: bool,
    has_narrow_scope: bool,
}

/// Not derived: a tunnel's parameters repeat a route's keys, such as `dst` and `tos`.
impl<'de> Visitor<'de> for Entry {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a route")
    }

    fn visit_map<M: MapAccess<'de>>(mut self, mut map: M) -> Result<Self, M::Error> {
        let mut in_tunnel = false;
        let word = |value: Value| value.as_str().map_or_else(|| value.to_string(), Into::into);
        while let Some(key) = map.next_key::<String>()? {
            in_tunnel |= key == "encap";
            match &*key {
                "dst" if self.destination.is_none() => self.destination = map.next_value()?,
                "type" => self.kind = Some(word(map.next_value()?)),
                "gateway" => self.gateway = map.next_value()?,
                "via" => self.via = map.next_value()?,
                "dev" => self.device = map.next_value()?,
                "weight" => self.weight = map.next_value()?,
                "flags" => self.flags = map.next_value()?,
                "nexthops" => self.nexthops = map.next_value()?,
                "metric" => self.metric = map.next_value()?,
                "pref" => self.preference = Some(word(map.next_value()?)),
                "scope" => self.has_narrow_scope = is_narrow_scope(&word(map.next_value()?)),
                "prefsrc" => self.source = map.next_value()?,
                "table" if !in_tunnel || self.device.is_some() => {
                    self.table = Some(word(map.next_value()?));
                }
                key => {
                    let is_condition = key == "from" || (key == "tos" && !in_tunnel);
                    self.is_conditional |= is_condition;
                    map.next_value::<IgnoredAny>()?;
                }
            }
        }
        Ok(self)
    }
}

impl<'de> Deserialize<'de> for Entry {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_map(Self::default())
    }
}

impl Entry {
    pub fn is_route(&self) -> bool {
        self.destination.is_some()
    }

    fn hop(&self) -> Result<Hop> {
        let via = self
            .via
            .as_ref()
            .map(|via| via["host"].as_str().context("`via` has no `host`"));
        let gateway = via.transpose()?.or(self.gateway.as_deref());
        Ok(Hop {
            gateway: gateway.map(words::address).transpose()?,
            names_family: self.via.is_some(),
            device: self.device.clone(),
            weight: self.weight,
            is_dead: self.flags.iter().any(|flag| flag == "dead"),
        })
    }

    pub fn offer(self, kernel: &mut Kernel, sink: &mut Sink<'_>) -> Result<()> {
        let hops = [&self].into_iter().chain(&self.nexthops).map(Self::hop);
        let kind = self.kind.as_deref().unwrap_or("unicast");
        let route = Route {
            hops: hops.collect::<Result<_>>()?,
            kind: route_type(kind).with_context(|| format!("{kind:?} is not a type of route"))?,
            source: self.source.as_deref().map(words::address).transpose()?,
            destination: self.destination.unwrap_or_default(),
            metric: self.metric,
            preference: self.preference,
            table: self.table,
            is_conditional: self.is_conditional,
            has_narrow_scope: self.has_narrow_scope,
        };
        kernel.take(route, sink)
    }
}
