//! A daemon's listing, which marks the route that it has selected for each destination.

use super::oddity;
use super::selection::{OneTable, Standing, add_path};
use super::sink::Sink;
use super::words::Network;
use crate::input::bytes::source::CutShort;
use crate::next_hop::Path;
use anyhow::{Context, Result, ensure};

/// Takes a selected route: the paths that the kernel has, or all if it has none yet.
pub fn offer(network: Network, mut paths: Vec<(Path, bool)>, sink: &mut Sink<'_>) -> Result<()> {
    let (first, length) = network;
    ensure!(
        !paths.is_empty(),
        "the route to {first}/{length} lacks the `via` line of an active path; are lines missing?"
    );
    match paths.iter().any(|&(_, in_kernel)| in_kernel) {
        true => paths.retain(|&(_, in_kernel)| in_kernel),
        false => sink.count(oddity::NOT_INSTALLED, 1),
    }
    let paths = paths.into_iter().map(|it| it.0).collect();
    sink.offer(network, Standing::Alone, paths)
}

#[derive(Default)]
pub struct Marked {
    /// The name in the last heading.
    pub table: String,
    tables: OneTable,
    /// The destination whose routes are being listed, or none inside for one that is left out.
    pub listed: Option<Option<Network>>,
    pub has_selected: bool,
    /// Where that destination begins.
    line: Option<u64>,
    /// Those of the selected route, while its lines come.
    paths: Option<Vec<(Path, bool)>>,
}

impl Marked {
    pub fn begin_destination(
        &mut self,
        network: Option<Network>,
        advice: &str,
        sink: &mut Sink<'_>,
    ) -> Result<()> {
        self.end_destination(sink)?;
        (self.listed, self.line) = (Some(network), sink.line);
        network.map_or(Ok(()), |it| self.tables.check(it, &self.table, advice))
    }

    /// Ends the route before. The paths that follow count if this one is wanted.
    pub fn begin_route(&mut self, is_wanted: bool, sink: &mut Sink<'_>) -> Result<()> {
        let before = std::mem::replace(&mut self.paths, is_wanted.then(Vec::new));
        self.has_selected |= is_wanted;
        match (self.listed.flatten(), before) {
            (Some(network), Some(paths)) if paths.is_empty() => {
                offer(network, paths, sink).context(CutShort)
            }
            (Some(network), Some(paths)) => sink.on_line(self.line, |it| offer(network, paths, it)),
            _ => Ok(()),
        }
    }

    pub fn add_path(&mut self, path: Path, in_kernel: bool) -> Result<()> {
        (self.paths.as_mut()).map_or(Ok(()), |paths| add_path(paths, (path, in_kernel)))
    }

    pub fn end_destination(&mut self, sink: &mut Sink<'_>) -> Result<()> {
        self.begin_route(false, sink)?;
        let is_unselected = !std::mem::take(&mut self.has_selected);
        let is_left_out = self.listed.take().flatten().is_some() && is_unselected;
        sink.on_line(self.line, |it| {
            it.count(oddity::UNSELECTED, is_left_out.into())
        });
        Ok(())
    }
}
