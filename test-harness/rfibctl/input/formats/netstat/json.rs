//! `netstat -rn --libxo json`.

use super::rows::{Families, Row, Section, is_ipv6_section};
use crate::input::shared::json::{Document, Each, Fields, Objects, placed};
use crate::input::shared::oddity;
use serde::Deserialize;
use serde::de::{IgnoredAny, MapAccess};
use serde_json::Value;

/// The keys that libxo puts around the families.
pub const WRAPPERS: [&str; 4] = [
    "statistics",
    "route-information",
    "route-table",
    "rt-family",
];

#[derive(Deserialize)]
struct Entry {
    destination: String,
    gateway: String,
    flags: String,
    #[serde(rename = "interface-name")]
    interface: Option<String>,
    weight: Option<u32>,
    metric: Option<u32>,
}

/// The fields of one family after another, and of what is around them. One that is not IP has no section.
pub struct Family<'a, 'b, 'c>(
    pub &'a mut Document<'b, 'c>,
    pub &'a mut Families,
    pub Option<Section>,
);

impl Fields for Family<'_, '_, '_> {
    fn field<'de, M: MapAccess<'de>>(&mut self, key: &str, map: &mut M) -> Result<(), M::Error> {
        if WRAPPERS.contains(&key) {
            self.2 = Some(Section::default());
            return map.next_value_seed(Objects(self));
        }
        let Self(document, families, section) = self;
        match (key, &mut *section) {
            ("address-family", _) => {
                let ipv6 = map
                    .next_value::<Value>()?
                    .as_str()
                    .and_then(is_ipv6_section);
                *section = (ipv6.map(|it| families.begin(it)).transpose()).map_err(placed)?;
                document.sink.place_defaults(ipv6).map_err(placed)
            }
            ("rt-entry", None) => map.next_value_seed(Each::new(|entry: Value| {
                document
                    .entry(&entry.to_string())?
                    .count(oddity::FOREIGN, 1);
                Ok(())
            })),
            ("rt-entry", Some(section)) => map.next_value_seed(Each::new(|entry: Entry| {
                let row = Row {
                    destination: &entry.destination,
                    gateway: &entry.gateway,
                    flags: &entry.flags,
                    interface: entry.interface.as_deref(),
                    priority: entry.metric,
                    weight: entry.weight,
                };
                section.take(&row, document.entry(row.destination)?)
            })),
            _ => map.next_value().map(|IgnoredAny| ()),
        }
    }

    fn end<E: serde::de::Error>(&mut self) -> Result<(), E> {
        self.2 = Some(Section::default());
        self.0.sink.place_defaults(None).map_err(placed)
    }
}
