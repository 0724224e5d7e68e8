//! Titles and headers: what may be passed over, and what it promises.

use super::fields::{self, is_separator};
use crate::input::shared::words;
use crate::next_hop::DASHES;

const DELIMITERS: [char; 4] = ['\t', ';', '|', ','];
const START: &str = "start first from begin";
const END: &str = "end endip endaddr last to";
const GATEWAY: &str = "gateway nexthop hop nhop via gw";
/// Columns that say nothing of how a route forwards.
const HARMLESS: &str = "desc comment remark note name use uses refs ref mtu expire age uptime \
    proto family version id no index asn as org country city region";
pub const NO_GATEWAY: &str = "the header promises a gateway, but this line has none";

fn cells(line: &str) -> impl Iterator<Item = &str> {
    (line.split(|it| is_separator(it) || "\"!".contains(it))).filter(|word| !word.is_empty())
}

pub fn delimiter_of(heading: &str) -> Option<char> {
    DELIMITERS.into_iter().find(|&it| heading.contains(it))
}

/// Whether a line could not even be a mistyped route.
pub fn is_heading(line: &str) -> bool {
    let cells: Vec<&str> = cells(line).collect();
    let first = cells.first().copied().unwrap_or("");
    let has_digit = first.contains(|it: char| it.is_ascii_digit());
    let has_length = first
        .rsplit_once('/')
        .is_some_and(|it| words::is_number(it.1));
    let is_mistyped = has_digit && (has_length || first.matches('.').count() >= 2);
    let has_gateway =
        matches!(cells[..], [name, hop] if !name.ends_with(':') && words::is_like_address(hop));
    let is_rule = line.len() > 2
        && line.chars().all(|it| "-=+|: \t".contains(it))
        && line.contains(['-', '='])
        && !line.contains("::");
    is_rule
        || !(cells.iter().any(|word| words::is_prefix(word))
            || first.split(DASHES).take(1).any(words::is_like_address)
            || is_mistyped
            || has_gateway
            || (first.parse::<u8>().is_ok() && cells.len() <= 2)
            || first.starts_with(['+', '-'])
            || first.eq_ignore_ascii_case("default"))
}

/// Whether a column's name has one of these words. A long one may be joined to another.
pub fn has(name: &str, wanted: &str) -> bool {
    let fits = |word: &str, it: &str| word == it || (it.len() > 3 && word.contains(it));
    let mut words = name.split(|it: char| !it.is_alphanumeric());
    words.any(|word| wanted.split(' ').any(|it| fits(word, it)))
}

/// Whether a heading calls the first column a gateway, and the row under it has one there.
pub fn leads_with_gateway(heading: &str, row: &str) -> bool {
    let delimiter = delimiter_of(heading);
    let (names, row) = (
        fields::cells(heading, delimiter),
        fields::cells(row, delimiter),
    );
    let is_gateway = |name: &str| has(&name.to_lowercase(), GATEWAY);
    let has_columns = delimiter.is_some() || names.len() == row.len();
    matches!((&names[..], &row[..]), ([name, _, ..], [cell, _, ..])
        if has_columns && is_gateway(name) && words::is_address(cell))
}

/// Where the columns are that matter. A range starts in that of the destination.
#[derive(Default)]
pub struct Header {
    pub delimiter: Option<char>,
    pub count: usize,
    pub destination: usize,
    pub end: Option<usize>,
    pub length: Option<usize>,
    pub gateway: Option<usize>,
    pub interface: Option<usize>,
    pub metric: Option<usize>,
    pub weight: Option<usize>,
    pub flags: Option<usize>,
    /// The others, and the names of those among them that could change a route.
    pub spare: Vec<usize>,
    pub unknown: Vec<String>,
}

impl Header {
    /// A title is no header: it has no column for the routes' destinations.
    pub fn parse(line: &str) -> Option<Self> {
        let line = line.to_lowercase();
        let delimiter = delimiter_of(&line);
        let names = fields::cells(&line, delimiter);
        let mut spare: Vec<usize> = (0..names.len()).collect();
        let mut take = |wanted: &str| {
            let fits = |name: &str| name.split_whitespace().count() < 4 && has(name, wanted);
            Some(spare.remove(spare.iter().position(|&it| fits(names[it]))?))
        };
        let gateway = take(GATEWAY);
        let interface = take("interface iface netif ifname dev device oif");
        let length = take("len length prefixlen plen mask bits");
        let is_range = has(&line, START) && has(&line, END) && !has(&line, "prefix dest");
        let network = "prefix net network subnet dest dst addr cidr ip";
        let destination = take(if is_range { START } else { network }).or_else(|| take("route"))?;
        let header = Self {
            delimiter,
            count: names.len(),
            destination,
            end: is_range.then(|| take(END)).flatten(),
            length: length.or_else(|| take("cidr")),
            gateway,
            interface,
            metric: take("metric cost"),
            weight: take("weight"),
            flags: take("flag"),
            unknown: (spare.iter().map(|&it| names[it]))
                .filter(|name| !name.is_empty() && *name != "#" && !has(name, HARMLESS))
                .map(Into::into)
                .collect(),
            spare,
        };
        let is_named = header.count > 1 && header.spare.len() * 2 <= header.count;
        (delimiter.is_some() || is_named).then_some(header)
    }

    /// Whether the rows are a destination and at most one word more, as without a header.
    pub fn is_usual(&self) -> bool {
        let second = self.end.or(self.length);
        let most = 2 + usize::from(second.is_some());
        self.destination == 0
            && second.is_none_or(|it| it == 1)
            && self.count <= most
            && self.flags.is_none()
    }
}
