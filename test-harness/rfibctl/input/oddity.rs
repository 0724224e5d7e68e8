//! What is worth a warning, but no refusal. Each is counted.

/// What follows the count if that is one, and what follows any other.
#[derive(Clone, Copy, Eq, Ord, PartialEq, PartialOrd)]
pub struct Oddity(&'static str, &'static str);

impl Oddity {
    pub fn describe(self, count: usize) -> String {
        format!("{count} {}", if count == 1 { self.0 } else { self.1 })
    }
}

pub const HOST_BITS: Oddity = Oddity(
    "prefix had host bits set, which were cleared",
    "prefixes had host bits set, which were cleared",
);
pub const REPEATED: Oddity = Oddity(
    "prefix was given again; the last one counts",
    "prefixes were given again; the last one counts",
);
pub const DOUBTFUL_HOP: Oddity = Oddity(
    "next hop looks like a mistyped address, a prefix or a mask, but was taken for a name",
    "next hops look like mistyped addresses, prefixes or masks, but were taken for names",
);
pub const HEADINGS: Oddity = Oddity(
    "line at the top was taken for a title or header",
    "lines at the top were taken for a title or header",
);
pub const AFTER_PROMPT: Oddity = Oddity(
    "prompt or comment has a route on its line, which was passed over",
    "prompts or comments have routes on their lines, which were passed over",
);
pub const OUTSIDE: Oddity = Oddity(
    "line outside the table was passed over",
    "lines outside the table were passed over",
);
pub const GUESSED_FAMILY: Oddity = Oddity(
    "default route does not show its family, and was taken for IPv4",
    "default routes do not show their family, and were taken for IPv4",
);
pub const FOREIGN: Oddity = Oddity(
    "entry is of another address family, and was left out",
    "entries are of other address families, and were left out",
);
pub const ZONED: Oddity = Oddity(
    "route has a zone, and was left out",
    "routes have a zone, and were left out",
);
pub const CONDITIONAL: Oddity = Oddity(
    "route is only for one interface, source or type of service, and was left out",
    "routes are only for one interface, source or type of service, and were left out",
);
pub const OTHER_TABLE: Oddity = Oddity(
    "route is not in the main table, and was left out",
    "routes are not in the main table, and were left out",
);
pub const DOWN: Oddity = Oddity(
    "route is down, and was left out",
    "routes are down, and were left out",
);
pub const UNSELECTED: Oddity = Oddity(
    "prefix has no selected route, and was left out",
    "prefixes have no selected route, and were left out",
);
pub const NOT_INSTALLED: Oddity = Oddity(
    "selected route is not in the kernel, but was taken",
    "selected routes are not in the kernel, but were taken",
);
pub const UNSEEN_WEIGHTS: Oddity = Oddity(
    "multipath route was given equal weights; `netstat -rn --libxo json` shows the real ones",
    "multipath routes were given equal weights; `netstat -rn --libxo json` shows the real ones",
);
pub const FULL_COLUMN: Oddity = Oddity(
    "route has an address that fills its column, and may be cut; `netstat -rnW` gives it whole",
    "routes have an address that fills its column, and may be cut; `netstat -rnW` gives it whole",
);
pub const TIED: Oddity = Oddity(
    "IPv6 route has the metric of an earlier one, and was left out; Linux may use both",
    "IPv6 routes have the metric of an earlier one, and were left out; Linux may use both",
);
pub const UNENDED: Oddity = Oddity(
    "line has no end, so its last word may be cut",
    "lines have no end, so their last words may be cut",
);
pub const NO_NEXT_HOP: Oddity = Oddity(
    "path has no next hop, and got the word `unknown`",
    "paths have no next hop, and got the word `unknown`",
);
pub const DAMAGED: Oddity = Oddity(
    "list of prefixes is damaged, and was read only in part",
    "lists of prefixes are damaged, and were read only in part",
);
