//! The JSON: for each prefix, a list of its routes.

use super::{ONE_TABLE, Path};
use crate::input::json::{Document, Each};
use crate::input::selection::MOST_PATHS;
use crate::input::{oddity, words};
use crate::next_hop::{BLACKHOLE, REJECT, gateway_name};
use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use serde::de::MapAccess;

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
}

impl NextHop {
    fn path(self) -> Result<Path> {
        let name = match &self.ip {
            _ if self.reject || self.prohibited => REJECT.into(),
            _ if self.unreachable => BLACKHOLE.into(),
            Some(gateway) => gateway_name(words::address(gateway)?, self.interface_name.as_deref()),
            None => (self.interface_name).context("a next hop has no address and no interface")?,
        };
        Ok(Path {
            member: (name, self.weight.unwrap_or(1)),
            in_kernel: self.fib,
        })
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Route {
    #[serde(default)]
    selected: bool,
    vrf_name: Option<String>,
    table: Option<u32>,
    nexthops: Vec<NextHop>,
}

pub fn read_prefix<'de, M: MapAccess<'de>>(
    key: &str,
    map: &mut M,
    document: &mut Document<'_, '_>,
) -> Result<(), M::Error> {
    let (mut has_selected, mut routes) = (false, 0);
    map.next_value_seed(Each::new(|route: Route| {
        has_selected |= route.selected;
        routes += 1;
        ensure!(routes <= MOST_PATHS, "{key} is repeated without end");
        document.entry(|state, sink| {
            if !route.selected || key.contains(" from ") {
                sink.count(oddity::CONDITIONAL, route.selected.into());
                return Ok(());
            }
            let network = words::prefix(key)?;
            let vrf = route.vrf_name.as_deref().unwrap_or("default");
            let table = route
                .table
                .map_or(vrf.into(), |it| format!("{vrf} table {it}"));
            state.frr.check(network, &table, ONE_TABLE)?;
            let usable = |it: &NextHop| (it.active || it.fib) && !it.recursive && !it.duplicate;
            let paths = route.nexthops.into_iter().filter(usable).map(NextHop::path);
            super::offer(network, paths.collect::<Result<_>>()?, sink)
        })
    }))?;
    document.step(|_, sink| {
        sink.count(oddity::UNSELECTED, (!has_selected).into());
        Ok(())
    })
}
