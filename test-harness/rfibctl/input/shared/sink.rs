//! Where every format delivers its routes: limits and warnings are the same for all.

use super::oddity::{self, Oddity};
use super::reader::{Reader, Role};
use super::selection::Selection;
use super::words::Network;
use crate::input::bytes::limits::Variety;
use crate::next_hop::{needs_quotes, usual_spelling};
use crate::output::counted;
use crate::routes::{HopNumber, Routes};
use anyhow::{Result, bail, ensure};
use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

/// A table drops its repeats when it has so many entries, and whenever they have doubled.
const FIRST_SETTLING: usize = 2 << 20;
const MOST_UNKNOWN_WORDS: usize = 16;

pub struct Sink<'a> {
    pub reader: &'a mut Reader,
    pub role: Role,
    /// The input is a sequence of changes, in which prefixes recur.
    pub is_stream: bool,
    /// Some part of the input was a route or a change, even if it was not kept.
    pub understood: bool,
    /// The peers heard, if the input is BGP data.
    pub peers: BTreeSet<IpAddr>,
    /// BGP networks whose best path is still to be chosen.
    pub undecided: Vec<Network>,
    pub selection: Selection,
    pub(super) routes: Routes,
    variety: Variety,
    taken: usize,
    repeated: usize,
    next_settling: usize,
    /// The line that warnings are about; none in JSON and MRT.
    pub line: Option<u64>,
    /// How often each was met, and where first.
    oddities: BTreeMap<Oddity, (usize, Option<u64>)>,
    unknown_words: BTreeMap<String, Option<u64>>,
    /// MRT records that were left out, by what they hold.
    unused_records: BTreeMap<&'static str, usize>,
}

fn check_word(word: &str) -> Result<()> {
    let odd = |it: char| it == char::REPLACEMENT_CHARACTER || it.is_control() || it.is_whitespace();
    ensure!(
        !word.is_empty() && !word.contains(odd),
        "the next hop {word:?} is not one word of UTF-8 text"
    );
    // What is read must survive being written as a plain table.
    let unquotable = word.starts_with('"') || (needs_quotes(word) && word.contains('"'));
    ensure!(
        !unquotable && !word.ends_with(','),
        "the next hop {word:?} has a stray comma or quotation mark"
    );
    Ok(())
}

impl<'a> Sink<'a> {
    pub fn new(reader: &'a mut Reader, role: Role) -> Self {
        Self {
            reader,
            role,
            is_stream: false,
            understood: false,
            peers: BTreeSet::new(),
            undecided: Vec::new(),
            selection: Selection::default(),
            routes: Routes::default(),
            variety: Variety::default(),
            taken: 0,
            repeated: 0,
            next_settling: FIRST_SETTLING,
            line: None,
            oddities: BTreeMap::new(),
            unknown_words: BTreeMap::new(),
            unused_records: BTreeMap::new(),
        }
    }

    pub fn hop(&mut self, word: &str) -> Result<HopNumber> {
        if let Some(hop) = self.reader.names.find(word) {
            return Ok(hop);
        }
        check_word(word)?;
        let hop = self.reader.names.number(&usual_spelling(word.into()));
        self.check_hops(self.reader.names.count()).map(|()| hop)
    }

    pub(super) fn check_hops(&self, count: usize) -> Result<()> {
        let most = self.reader.options.limits.next_hops;
        ensure!(
            count <= most,
            "there are more next hops than the limit of {most}"
        );
        Ok(())
    }

    pub fn check_count(&self, count: usize) -> Result<()> {
        let most = self.reader.options.limits.routes;
        ensure!(
            count <= most,
            "there are more routes than the limit of {most}"
        );
        Ok(())
    }

    /// Drops the routes that later ones replace, unless changes are wanted.
    pub(super) fn settle(&mut self) {
        if self.role == Role::Table || (self.role == Role::Either && !self.is_stream) {
            self.repeated += self.routes.settle();
        }
    }

    pub fn push(&mut self, (address, length): Network, hop: HopNumber) -> Result<()> {
        self.understood = true;
        self.taken += 1;
        self.check_count(self.taken)?;
        self.variety.note((address, length, hop), 1)?;
        if self.routes.push(address, length, hop) {
            self.count(oddity::HOST_BITS, 1);
        }
        if self.routes.count() >= self.next_settling {
            self.settle();
            self.next_settling = FIRST_SETTLING.max(2 * self.routes.count());
        }
        Ok(())
    }

    /// Adds to a counted warning.
    pub fn count(&mut self, oddity: Oddity, count: usize) {
        if count > 0 {
            self.oddities.entry(oddity).or_insert((0, self.line)).0 += count;
        }
    }

    /// Warns of a word, a mark or a column that could change a route, but is not understood.
    pub fn pass_over(&mut self, what: &str, word: &str) {
        let name = format!("the {what} {:?}", word.chars().take(40).collect::<String>());
        if self.unknown_words.len() < MOST_UNKNOWN_WORDS {
            self.unknown_words.entry(name).or_insert(self.line);
        } else if !self.unknown_words.contains_key(&name) {
            self.count(oddity::MORE_UNKNOWN, 1);
        }
    }

    /// For a route that is only complete once later lines have been read.
    pub fn on_line<T>(&mut self, line: Option<u64>, work: impl FnOnce(&mut Self) -> T) -> T {
        let present = std::mem::replace(&mut self.line, line);
        let result = work(self);
        self.line = present;
        result
    }

    pub fn leave_record_out(&mut self, contents: &'static str) {
        *self.unused_records.entry(contents).or_default() += 1;
    }

    pub fn warn(&mut self, warning: String) {
        self.reader.warnings.push(warning);
    }

    fn check_peer(&self, name: &str) -> Result<()> {
        if let Some(peer) = self.reader.options.peer
            && !self.peers.is_empty()
            && !self.peers.contains(&peer)
        {
            let heard: Vec<String> = self.peers.iter().map(IpAddr::to_string).collect();
            bail!(
                "{name} has nothing from peer {peer}; its peers are {}",
                heard.join(", ")
            );
        }
        Ok(())
    }

    fn remarks(&self) -> Vec<String> {
        let records = self.unused_records.iter().map(|(contents, &count)| {
            let verb = if count == 1 { "was" } else { "were" };
            format!("{} of {contents} {verb} left out", counted(count, "record"))
        });
        let placed = |text: String, line: Option<u64>| match line {
            Some(line) => format!("{text} (first on line {line})"),
            None => text,
        };
        let unknown = (self.unknown_words.iter()).map(|(name, &line)| {
            placed(
                format!("{name} is not understood, and was passed over"),
                line,
            )
        });
        (self.oddities.iter())
            .map(|(oddity, &(count, line))| placed(oddity.describe(count), line))
            .chain(unknown)
            .chain(records)
            .collect()
    }

    /// Only a blank input, which is how an empty table is written, may be a table without routes.
    pub fn finish(mut self, name: &str, is_blank: bool) -> Result<Routes> {
        self.check_peer(name)?;
        self.settle();
        if !self.is_stream && self.peers.is_empty() {
            self.count(oddity::REPEATED, self.repeated);
        }
        let remarks = self.remarks();
        let causes: String = remarks.iter().map(|it| format!("; {it}")).collect();
        ensure!(
            self.understood || is_blank || self.role == Role::Updates,
            "{name} has no routes: nothing in it is an IPv4 or IPv6 route{causes}"
        );
        if self.routes.count() == 0 {
            self.warn(format!("{name} has no routes"));
        }
        (self.reader.warnings).extend(remarks.iter().map(|it| format!("{name}: {it}")));
        Ok(self.routes)
    }
}
