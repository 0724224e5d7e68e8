//! Telling the prompts in a pasted session from its routes, and what their commands ask for.

use super::words;

/// A prompt is short, and a command follows it.
const MOST_PROMPT_WORDS: usize = 4;

/// Of routes that have no next hop.
const ROUTE_TYPES: [&str; 4] = ["blackhole", "unreachable", "prohibit", "throw"];

/// Also behind the marks that mail and diff(1) put before a line.
fn begins_like_route(line: &str) -> bool {
    let line = line.trim_start_matches(['>', '<', '+', '-', '*', ' ']);
    let mut words = line.split_whitespace();
    let [first, second, third] = [(); 3].map(|()| words.next().unwrap_or(""));
    ["default", "nexthop", "via"].contains(&first)
        || ROUTE_TYPES.contains(&first)
        || words::is_like_address(first)
        || (words::is_prefix(second) && first.contains(['>', '*']) && !first.starts_with('#'))
        || (first, third) == ("dev", "weight")
}

/// No space need stand before a prefix in bgpdump's lines, or after FRR's marks.
fn marked_words(line: &str) -> impl Iterator<Item = &str> + Clone {
    (line.split(|it: char| it.is_whitespace() || "|>*".contains(it))).filter(|it| !it.is_empty())
}

/// Whether passing over this line could lose a route.
pub fn could_be_route(line: &str) -> bool {
    begins_like_route(line) || marked_words(line).any(words::is_prefix)
}

/// Whether a line is a shell's or a router's prompt, a command, a comment or a fence.
pub fn is_prompt(line: &str) -> bool {
    let ends_prompt = |word: &str| {
        // Before `>`, one letter is one of FRR's codes.
        let is_router = word.find(['#', '>']).is_some_and(|at| {
            at > 1 && word[..at].ends_with(|it: char| it.is_alphanumeric() || it == ')')
        });
        let after_user = word.split_once('@').map_or("", |it| it.1);
        word.ends_with(['#', '$', '%'])
            || (word.len() > 2 && word.ends_with('>') && !word.starts_with('<'))
            || (is_router && line.starts_with(word) && !word.contains('<'))
            || after_user.contains([':', '$', '#', ']'])
    };
    let mut start = line.split_whitespace().take(MOST_PROMPT_WORDS);
    let first = start.clone().next().unwrap_or("");
    first != "Destination"
        && (line.starts_with(['#', '$', '%', '➜', '❯', '`'])
            || ["--", "~~~", ">", "netstat", "birdc", "vtysh", "show"].contains(&first)
            || start.any(ends_prompt))
        && !begins_like_route(line)
}

/// Whether a title such as `IPv6 Routes` is IPv6's. One that says more, of a table for
/// instance, is no such title.
pub fn titled_family(line: &str) -> Option<bool> {
    let (mut family, mut words) = (None, line.split(|it: char| " \t,;|\"-=*:[]()".contains(it)));
    let is_title = words.all(|word| {
        let is_in = |list: &str| list.split(' ').any(|it| it.eq_ignore_ascii_case(word));
        match is_in("ipv6 inet6") {
            ipv6 if ipv6 || is_in("ipv4 inet") => family.replace(ipv6).is_none(),
            _ => word.is_empty() || is_in("route routes routing table tables static kernel"),
        }
    });
    family.filter(|_| is_title)
}

/// Whether a prompt's line goes on with a route or JSON, as when the line's end was lost.
/// One that is commented out is meant to be passed over.
pub fn hides_route(prompt: &str) -> bool {
    let leads_on = |word: &str| {
        ["via", "dev", "is", "unicast"].contains(&word)
            || ROUTE_TYPES.contains(&word)
            || word.starts_with('[')
            || word.starts_with("link#")
            || words::is_like_address(word)
    };
    let is_route = |(first, next): (&str, &str)| {
        (words::is_destination(first) && leads_on(next))
            || (ROUTE_TYPES.contains(&first) && words::is_destination(next))
    };
    let words = marked_words(prompt);
    !begins_like_route(prompt.trim_start_matches('#'))
        && (prompt.contains("{\"") || words.clone().zip(words.skip(1)).any(is_route))
}

/// A line without the remark that someone has added to it. A prompt keeps its `#`.
pub fn without_remark(line: &str) -> &str {
    let is_apart = |&at: &usize| line[..at].ends_with([' ', '\t']);
    match memchr::memchr_iter(b'#', line.as_bytes()).find(is_apart) {
        Some(at) if !is_prompt(line) => line[..at].trim_end(),
        _ => line,
    }
}

fn lists_routes(pair: &[&str]) -> bool {
    match *pair {
        ["netstat", next] => next.starts_with('-'),
        ["ip", next] => next.starts_with('-') || "route".starts_with(next),
        ["show", next] => ["route", "ipv6"].contains(&next),
        _ => false,
    }
}

/// The table that two words of a command choose, unless it is the usual one.
fn chosen_table(pair: &[&str]) -> Option<String> {
    let (kind, name) = match *pair {
        ["setfib", number] => ("fib", number),
        [kind @ ("table" | "vrf"), name] => (kind, name),
        [options, number] if options.starts_with('-') && options.ends_with('F') => ("fib", number),
        [_, options] if options.starts_with('-') => ("fib", options.split_once('F')?.1),
        _ => return None,
    };
    let is_usual = ["0", "main", "default", "all"].contains(&name) || pair == ["table", "254"];
    (!is_usual && (kind != "fib" || words::is_number(name))).then(|| format!("{kind} {name}"))
}

fn command_words(command: &str) -> impl Iterator<Item = &str> {
    let ends_word = |it: char| it.is_whitespace() || "$#%>/|'\"".contains(it);
    command.split(ends_word).filter(|it| !it.is_empty())
}

/// The table that a prompt's command lists, such as `fib 1`, or nothing for the
/// usual one. `None` if the command lists no routes.
pub fn listed_table(prompt: &str) -> Option<String> {
    let words = command_words(prompt).take_while(|it| !it.ends_with("grep"));
    let words: Vec<&str> = words.collect();
    let table = || words.windows(2).find_map(chosen_table).unwrap_or_default();
    words.windows(2).any(lists_routes).then(table)
}

/// The interface that `ip route show dev NAME` leaves out of its lines.
pub fn listed_interface(prompt: &str) -> Option<String> {
    let words = command_words(prompt).take_while(|it| !it.ends_with("grep"));
    words.skip_while(|&it| it != "dev").nth(1).map(Into::into)
}

/// Whether a word of a command chooses the family with this digit and name.
fn chooses_family(word: &str, digit: char, name: &str) -> bool {
    // A FIB's number follows `F`.
    let options = word.strip_prefix('-').and_then(|it| it.split('F').next());
    word == name || options.is_some_and(|it| it.ends_with(name) || it.contains(digit))
}

/// Whether a prompt lists IPv6 or IPv4 routes, if it has one such command, and that names one family.
pub fn lists_ipv6(prompt: &str) -> Option<bool> {
    let mut listings = prompt.split(['|', ';', '&']).filter_map(|command| {
        let mut words: Vec<&str> = command_words(command).collect();
        let start = words.windows(2).position(lists_routes)?;
        Some(words.split_off(start))
    });
    let words = listings.next().filter(|_| listings.next().is_none())?;
    let [ipv4, ipv6] = [('4', "inet"), ('6', "inet6")]
        .map(|(digit, name)| words.iter().any(|it| chooses_family(it, digit, name)));
    (ipv4 != ipv6).then_some(ipv6)
}
