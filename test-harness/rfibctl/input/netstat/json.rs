//! `netstat -rn --libxo json`.

use super::{Families, Row, Section, is_ipv6_section};
use crate::input::json::{Document, Each, Fields};
use crate::input::oddity;
use serde::Deserialize;
use serde::de::{IgnoredAny, MapAccess};

/// The key of the list of families, and those of the objects that libxo puts around it.
const FAMILIES: &str = "rt-family";
const WRAPPERS: [&str; 3] = ["statistics", "route-information", "route-table"];

#[derive(Deserialize)]
struct Entry {
    destination: String,
    gateway: String,
    flags: String,
    weight: Option<u32>,
}

pub fn has_key(key: &str) -> bool {
    key == FAMILIES || WRAPPERS.contains(&key)
}

/// What is known of the family whose fields are being read.
#[derive(Default)]
struct Family {
    section: Section,
    is_foreign: bool,
}

impl Family {
    fn read_field<'de, M: MapAccess<'de>>(
        &mut self,
        key: &str,
        map: &mut M,
        document: &mut Document<'_, '_>,
    ) -> Result<(), M::Error> {
        match key {
            "address-family" => {
                let name: serde_json::Value = map.next_value()?;
                let Some(ipv6) = name.as_str().and_then(is_ipv6_section) else {
                    self.is_foreign = true;
                    return Ok(());
                };
                document.step(|state, sink| {
                    self.section.place_defaults(Some(ipv6), sink)?;
                    self.section = Families::begin(&mut state.netstat, ipv6)?;
                    Ok(())
                })
            }
            "rt-entry" if self.is_foreign => map.next_value_seed(Each::new(|_: IgnoredAny| {
                document.entry(|_, sink| {
                    sink.count(oddity::FOREIGN, 1);
                    Ok(())
                })
            })),
            "rt-entry" => map.next_value_seed(Each::new(|entry: Entry| {
                let row = Row {
                    destination: &entry.destination,
                    gateway: &entry.gateway,
                    flags: &entry.flags,
                    priority: None,
                    weight: entry.weight,
                };
                document.entry(|_, sink| self.section.take(&row, sink))
            })),
            _ => map.next_value().map(|IgnoredAny| ()),
        }
    }
}

/// The fields of one family after another.
struct FamilyFields<'a, 'b, 'c>(&'a mut Document<'b, 'c>, Family);

impl Fields for FamilyFields<'_, '_, '_> {
    fn field<'de, M: MapAccess<'de>>(&mut self, key: &str, map: &mut M) -> Result<(), M::Error> {
        self.1.read_field(key, map, self.0)
    }

    fn end<E: serde::de::Error>(&mut self) -> Result<(), E> {
        let mut section = std::mem::take(&mut self.1).section;
        self.0.step(|_, sink| section.place_defaults(None, sink))
    }
}

/// The fields of the objects around the families.
pub struct Wrapper<'a, 'b, 'c>(pub &'a mut Document<'b, 'c>);

impl Fields for Wrapper<'_, '_, '_> {
    fn field<'de, M: MapAccess<'de>>(&mut self, key: &str, map: &mut M) -> Result<(), M::Error> {
        match key {
            FAMILIES => map.next_value_seed(FamilyFields(self.0, Family::default()).of_each()),
            _ if has_key(key) => map.next_value_seed(self.of_one()),
            _ => map.next_value().map(|IgnoredAny| ()),
        }
    }
}
