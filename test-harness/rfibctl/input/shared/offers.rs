//! Turning the routes that a system lists into the one that it uses for each destination.

use super::oddity;
use super::prompt;
use super::selection::{Best, MOST_PATHS, Selection, Standing};
use super::sink::Sink;
use super::words::{self, Network};
use crate::next_hop::{Path, Speller};
use crate::routes::{HopNumber, NO_ROUTE};
use anyhow::{Result, ensure};
use std::collections::HashMap;
use std::net::IpAddr;

impl Sink<'_> {
    /// A command that lists routes begins anew: its routes are no further paths of earlier ones.
    pub fn take_prompt(&mut self, line: &str) -> Result<()> {
        self.count(oddity::AFTER_PROMPT, prompt::hides_route(line).into());
        self.selection.lists_ipv6 = prompt::lists_ipv6(line);
        if let Some(table) = prompt::listed_table(line) {
            self.end_destination()?;
            self.selection.ranks = HashMap::new();
            self.selection.table = table;
            self.selection.interface = prompt::listed_interface(line);
        }
        Ok(())
    }

    /// Passes over a line that only names the family of the routes below; false for any other.
    pub fn take_title(&mut self, line: &str) -> Result<bool> {
        let Some(ipv6) = prompt::titled_family(line) else {
            return Ok(false);
        };
        self.place_defaults(None)?;
        self.selection.lists_ipv6 = Some(ipv6);
        self.count(oddity::TITLES, 1);
        Ok(true)
    }

    pub fn offer(&mut self, network: Network, standing: Standing, paths: Vec<Path>) -> Result<()> {
        self.understood = true;
        // Each interface has this network, and only FreeBSD prints the zone.
        if matches!(network, (IpAddr::V6(first), 11..) if first.is_unicast_link_local()) {
            self.count(oddity::ZONED, 1);
            return Ok(());
        }
        let Selection { table, tables, .. } = &mut self.selection;
        tables.check(network, table, "one command for each family")?;
        self.count(oddity::HOST_BITS, words::has_host_bits(network).into());
        let network = words::without_host_bits(network);
        let Some(best) = (self.selection.best.as_mut()).filter(|it| it.network == network) else {
            self.end_destination()?;
            self.selection.best = Some(Best {
                network,
                standing,
                paths,
                offers: 1,
                line: self.line,
            });
            return Ok(());
        };
        best.offers += 1;
        ensure!(
            best.offers <= MOST_PATHS,
            "{}/{} is repeated without end: it has more routes than the limit of {MOST_PATHS}",
            network.0,
            network.1
        );
        match standing {
            Standing::Alone => {
                best.paths = paths;
                self.count(oddity::REPEATED, 1);
            }
            _ if standing.rank() < best.standing.rank() => {
                (best.standing, best.paths) = (standing, paths);
            }
            Standing::Path(..) if standing.rank() == best.standing.rank() => {
                let is_new = |path: &Path| !best.paths.iter().any(|it| it.is_like(path));
                let new: Vec<Path> = paths.into_iter().filter(is_new).collect();
                best.paths.extend(new);
            }
            Standing::Metric(_) if standing == best.standing && network.0.is_ipv6() => {
                self.count(oddity::TIED, 1);
            }
            _ => {}
        }
        Ok(())
    }

    /// Keeps a default route until the routes around it, or its command, show its family.
    pub fn defer_default(
        &mut self,
        standing: Standing,
        paths: Vec<Path>,
        seems_ipv6: Option<bool>,
    ) -> Result<()> {
        let defaults = &mut self.selection.defaults;
        defaults.push((standing, paths, seems_ipv6));
        ensure!(
            defaults.len() <= MOST_PATHS,
            "the default route is repeated without end"
        );
        Ok(())
    }

    pub fn place_defaults(&mut self, ipv6: Option<bool>) -> Result<()> {
        for (standing, paths, seems_ipv6) in std::mem::take(&mut self.selection.defaults) {
            let ipv6 = ipv6.or(self.selection.lists_ipv6).or(seems_ipv6);
            self.on_line(None, |it| {
                it.count(oddity::GUESSED_FAMILY, ipv6.is_none().into())
            });
            self.offer(words::default_route(ipv6 == Some(true)), standing, paths)?;
        }
        Ok(())
    }

    /// Keeps the best of the routes that were offered last.
    pub fn end_destination(&mut self) -> Result<()> {
        let Some(best) = self.selection.best.take() else {
            return Ok(());
        };
        if let Some(rank) = best.standing.rank() {
            let earlier = self.selection.ranks.get(&best.network);
            if earlier.is_some_and(|&earlier| earlier < rank) {
                return Ok(());
            }
            self.selection.ranks.insert(best.network, rank);
        }
        let guessed = best.standing == Standing::Path(None, false) && best.paths.len() > 1;
        self.on_line(best.line, |it| {
            it.count(oddity::UNSEEN_WEIGHTS, guessed.into())
        });
        let next_hops = &mut self.selection.next_hops;
        let next = next_hops.len() as HopNumber + 1;
        let hop = *next_hops.entry(best.paths).or_insert(next);
        self.check_hops(self.selection.next_hops.len())?;
        self.push(best.network, hop)
    }

    /// Ends the offers. Only now is it known which gateways are on several interfaces.
    pub fn name_next_hops(&mut self) -> Result<()> {
        self.end_destination()?;
        let mut offered: Vec<(Vec<Path>, HopNumber)> = self.selection.next_hops.drain().collect();
        if offered.is_empty() {
            return Ok(());
        }
        self.settle();
        let mut numbers: HashMap<HopNumber, HopNumber> =
            self.routes.hops_mut().map(|it| (*it, NO_ROUTE)).collect();
        offered.retain(|it| numbers.contains_key(&it.1));
        offered.sort_by_key(|it| it.1);
        let speller = Speller::new(offered.iter().flat_map(|it| &it.0));
        for (paths, number) in &offered {
            numbers.insert(*number, self.hop(&speller.spell(paths))?);
        }
        self.routes.hops_mut().for_each(|hop| *hop = numbers[hop]);
        Ok(())
    }
}
