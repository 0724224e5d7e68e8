//! A small bar chart: a row for each contender, and a panel for each key pattern.

#![forbid(unsafe_code)]

use super::{Pattern, Timing, word};
use svg::node::element::{Rectangle, Text};
use svg::{Document, Node};

const WIDTH: f64 = 720.0;
const MARGIN: f64 = 10.0;
const ROW: f64 = 14.0;
/// The room after a panel's longest bar, for its value.
const VALUE: f64 = 42.0;
/// A generous width for a character.
const LETTER: f64 = 6.5;

const INK: &str = "#1f2328";
const FAINT_INK: &str = "#656d76";
const RFIB: &str = "#1f6fd0";
const PEER: &str = "#b4bac1";

/// Text in the row that starts at `y`.
fn label(text: impl Into<String>, x: f64, y: f64, colour: &str) -> Text {
    let text = Text::new(text).set("fill", colour);
    text.set("x", x.round()).set("y", y + ROW - 3.0)
}

fn bold(text: Text) -> Text {
    text.set("font-weight", "bold")
}

fn rectangle(x: f64, y: f64, width: f64, height: f64, colour: &str) -> Rectangle {
    let placed = Rectangle::new().set("x", x.round()).set("y", y);
    let sized = placed.set("width", width.round()).set("height", height);
    sized.set("fill", colour)
}

fn is_peer(name: &str) -> bool {
    !name.starts_with("rfib_")
}

/// Each value once, in the order in which they first come.
fn distinct<T: PartialEq>(values: impl Iterator<Item = T>) -> Vec<T> {
    let mut seen = Vec::new();
    for value in values {
        if !seen.contains(&value) {
            seen.push(value);
        }
    }
    seen
}

struct Chart {
    document: Document,
    patterns: Vec<Pattern>,
    /// Where the names end and the panels start.
    left: f64,
    /// The top of the next row.
    y: f64,
}

impl Chart {
    /// The panels of one family and mode, side by side.
    fn add_band(&mut self, title: String, timings: &[&Timing]) {
        let mut names = distinct(timings.iter().map(|it| it.algo.as_str()));
        names.sort_by_key(|name| is_peer(name));
        let heading = self.y + 8.0;
        let row = |number: usize| heading + 4.0 + ROW * (number + 1) as f64;
        let document = &mut self.document;
        document.append(bold(label(title, MARGIN, heading, INK)));
        for (number, &name) in names.iter().enumerate() {
            let colour = if is_peer(name) { FAINT_INK } else { RFIB };
            document.append(label(name, MARGIN, row(number), colour));
        }

        let width = (WIDTH - self.left) / self.patterns.len() as f64;
        for (column, &pattern) in self.patterns.iter().enumerate() {
            let x = self.left + width * column as f64;
            let bar = |(number, &name): (usize, &&str)| {
                let mut own = timings.iter().filter(|it| it.algo == name);
                let timing = own.find(|it| it.pattern == pattern)?;
                Some((row(number), is_peer(name), timing.rates.median()))
            };
            let bars: Vec<_> = names.iter().enumerate().filter_map(bar).collect();
            let fastest = bars.iter().map(|it| it.2).fold(f64::MIN_POSITIVE, f64::max);
            document.append(label(format!("{} keys", word(pattern)), x, heading, INK));
            document.append(rectangle(x, heading + ROW + 1.0, width - MARGIN, 1.0, PEER));
            for (y, peer, rate) in bars {
                let length = (rate / fastest * (width - VALUE)).max(1.0);
                let (fill, ink) = if peer { (PEER, FAINT_INK) } else { (RFIB, INK) };
                let decimals = usize::from(rate < 9.95);
                let value = label(format!("{rate:.decimals$}"), x + length + 3.0, y, ink);
                document.append(rectangle(x, y + 2.0, length, ROW - 4.0, fill));
                document.append(if rate == fastest { bold(value) } else { value });
            }
        }
        self.y = row(names.len());
    }
}

/// The median rates with the fewest threads. Each panel has its own scale, or else
/// repeated keys would dwarf the rest.
pub fn chart(timings: &[Timing]) -> String {
    let threads = timings.iter().map(|it| it.threads).min().unwrap_or(1);
    let timings: Vec<&Timing> = timings.iter().filter(|it| it.threads == threads).collect();
    let longest_name = timings.iter().map(|it| it.algo.len()).max().unwrap_or(0);
    let title = match threads {
        1 => "Million lookups a second, one thread".into(),
        _ => format!("Million lookups a second, {threads} threads"),
    };
    let note = "Longer is faster. Each panel has its own scale.";
    let background = Rectangle::new().set("width", "100%").set("height", "100%");
    let mut chart = Chart {
        document: Document::new()
            .add(background.set("fill", "white"))
            .add(bold(label(title, MARGIN, MARGIN, INK)).set("font-size", 13))
            .add(label(note, WIDTH - MARGIN, MARGIN, FAINT_INK).set("text-anchor", "end")),
        patterns: distinct(timings.iter().map(|it| it.pattern)),
        left: 2.0 * MARGIN + LETTER * longest_name.clamp(12, 40) as f64,
        y: MARGIN + ROW,
    };
    for (family, mode) in distinct(timings.iter().map(|it| (it.family, it.mode))) {
        let mut band = timings.clone();
        band.retain(|it| (it.family, it.mode) == (family, mode));
        chart.add_band(format!("IPv{family}, {}", word(mode)), &band);
    }
    let height = chart.y + MARGIN;
    let document = chart.document.set("viewBox", (0.0, 0.0, WIDTH, height));
    let document = document.set("width", WIDTH).set("height", height);
    document
        .set("font-family", "Helvetica, Arial, sans-serif")
        .set("font-size", 11)
        .to_string()
}
