//! What is worth a warning, but no refusal. Each is counted.

/// What follows the count. In braces stand the words for one, and those for any other.
#[derive(Clone, Copy, Eq, Ord, PartialEq, PartialOrd)]
pub struct Oddity(&'static str);

impl Oddity {
    pub fn describe(self, count: usize) -> String {
        let choose = |part: &'static str| match part.split_once('|') {
            Some((one, _)) if count == 1 => one,
            Some((_, several)) => several,
            None => part,
        };
        let words: String = self.0.split(['{', '}']).map(choose).collect();
        format!("{count} {words}")
    }
}

pub const HOST_BITS: Oddity = Oddity("{prefix|prefixes} had host bits set, which were cleared");
pub const REPEATED: Oddity = Oddity("{prefix was|prefixes were} given again; the last one counts");
pub const DOUBTFUL_HOP: Oddity = Oddity(
    "next {hop looks like a mistyped address, a prefix or a mask, but was taken for a name|hops \
    look like mistyped addresses, prefixes or masks, but were taken for names}",
);
pub const REMARKS: Oddity = Oddity("{word|words} after a semicolon {was|were} taken for a remark");
pub const HEADINGS: Oddity =
    Oddity("{line|lines} at the top {was|were} taken for a title or header");
pub const AFTER_PROMPT: Oddity = Oddity(
    "{prompt or comment has a route on its line, which was|prompts or comments have routes on \
    their lines, which were} passed over",
);
pub const OUTSIDE: Oddity = Oddity("{line|lines} outside the table {was|were} passed over");
pub const GUESSED_FAMILY: Oddity = Oddity(
    "default {route does not show its|routes do not show their} family, and {was|were} taken for IPv4",
);
pub const FOREIGN: Oddity = Oddity(
    "{entry is of another address family|entries are of other address families}, and {was|were} left out",
);
pub const ZONED: Oddity = Oddity("{route has|routes have} a zone, and {was|were} left out");
pub const CONDITIONAL: Oddity = Oddity(
    "{route is|routes are} only for one interface, source or type of service, and {was|were} left out",
);
pub const OTHER_TABLE: Oddity =
    Oddity("{route is|routes are} not in the main table, and {was|were} left out");
pub const DOWN: Oddity = Oddity("{route is|routes are} down, and {was|were} left out");
pub const UNSELECTED: Oddity =
    Oddity("{prefix has|prefixes have} no selected route, and {was|were} left out");
pub const NOT_INSTALLED: Oddity =
    Oddity("selected {route is|routes are} not in the kernel, but {was|were} taken");
pub const UNSEEN_WEIGHTS: Oddity = Oddity(
    "multipath {route was|routes were} given equal weights; `netstat -rn --libxo json` shows the real ones",
);
pub const FULL_COLUMN: Oddity = Oddity(
    "{route has|routes have} an address that fills its column, and may be cut; `netstat -rnW` gives it whole",
);
pub const FULL_INTERFACE: Oddity = Oddity(
    "{route has|routes have} an interface whose name fills its column, and may be cut; `netstat -rnW` gives it whole",
);
pub const TIED: Oddity = Oddity(
    "IPv6 {route has|routes have} the metric of an earlier one, and {was|were} left out; Linux may use both",
);
pub const UNENDED: Oddity =
    Oddity("{line has|lines have} no end, so {its last word|their last words} may be cut");
pub const NO_NEXT_HOP: Oddity =
    Oddity("{path has|paths have} no next hop, and got the word `unknown`");
pub const DAMAGED: Oddity =
    Oddity("{list|lists} of prefixes {is|are} damaged, and {was|were} read only in part");
pub const MORE_UNKNOWN: Oddity = Oddity("more {word is|words are} not understood");
pub const TITLES: Oddity = Oddity("{line was|lines were} taken for a section's title or header");
pub const COMMENTED: Oddity = Oddity(
    "{line has|lines have} more than a destination after `!`, and {was|were} taken for a comment",
);
pub const MAY_BE_RANGES: Oddity =
    Oddity("{line was|lines were} taken for a host and its gateway, but could be a range");
