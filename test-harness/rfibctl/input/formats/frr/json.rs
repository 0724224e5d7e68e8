//! The JSON: for each prefix, a list of its routes.

use super::text::ONE_TABLE;
use crate::input::shared::json::{self, Document, Each};
use crate::input::shared::selection::{MOST_PATHS, OneTable};
use crate::input::shared::{marked, oddity, words};
use crate::next_hop::{BLACKHOLE, LOCAL, Path, REJECT};
use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use serde::de::MapAccess;
use serde_json::Value;

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct NextHop {
    ip: Option<String>,
    interface_name: Option<String>,
    weight: Option<u32>,
    fib: bool,
    active: bool,
    recursive: bool,
    duplicate: bool,
    unreachable: bool,
    reject: bool,
    #[serde(rename = "admin-prohibited", alias = "adminProhibited")]
    prohibited: bool,
    labels: Value,
    seg6: Value,
    seg6local: Value,
    seg6local_context: Value,
}

impl NextHop {
    fn path(self) -> Result<(Path, bool)> {
        let interface = self.interface_name.as_deref();
        let mut path = match &self.ip {
            _ if self.reject || self.prohibited => Path::named(REJECT),
            _ if self.unreachable => Path::named(BLACKHOLE),
            Some(gateway) => Path::via(words::address(gateway)?, interface),
            None => Path::named(interface.context("a next hop has no address and no interface")?),
        };
        let local = Value::Array(vec![self.seg6local, self.seg6local_context]);
        for (kind, value) in [
            ("mpls", self.labels),
            ("seg6", self.seg6),
            ("seg6local", local),
        ] {
            let values = json::values(&value).join("/");
            path = path.wrapped([kind, &values].into_iter().filter(|_| !values.is_empty()));
        }
        Ok((path.weighing(self.weight), self.fib))
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Route {
    #[serde(default)]
    selected: bool,
    protocol: Option<String>,
    vrf_name: Option<String>,
    table: Option<u32>,
    nexthops: Vec<NextHop>,
}

pub fn read_prefix<'de, M: MapAccess<'de>>(
    key: &str,
    map: &mut M,
    document: &mut Document<'_, '_>,
    tables: &mut OneTable,
) -> Result<(), M::Error> {
    let (mut has_selected, mut routes) = (false, 0);
    map.next_value_seed(Each::new(|mut route: Route| {
        has_selected |= route.selected;
        routes += 1;
        ensure!(routes <= MOST_PATHS, "{key} is repeated without end");
        let sink = document.entry(key)?;
        if !route.selected || key.contains(" from ") {
            sink.count(oddity::CONDITIONAL, route.selected.into());
            return Ok(());
        }
        let network = words::prefix(key)?;
        let vrf = route.vrf_name.as_deref().unwrap_or("default");
        let table = route
            .table
            .map_or(vrf.into(), |it| format!("{vrf} table {it}"));
        tables.check(network, &table, ONE_TABLE)?;
        if route.protocol.as_deref() == Some("local") {
            (route.nexthops.iter_mut()).for_each(|it| it.interface_name = Some(LOCAL.into()));
        }
        let usable = |it: &NextHop| (it.active || it.fib) && !it.recursive && !it.duplicate;
        let paths = route.nexthops.into_iter().filter(usable).map(NextHop::path);
        marked::offer(network, paths.collect::<Result<_>>()?, sink)
    }))?;
    (document.sink).count(oddity::UNSELECTED, (!has_selected).into());
    Ok(())
}
