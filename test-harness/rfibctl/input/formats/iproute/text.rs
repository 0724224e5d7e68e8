//! The text: `[TYPE] DESTINATION KEYWORD VALUE...`, and `nexthop` before each path of several.

use super::routes::{AFTER_TUNNEL, Hop, Kernel, Route, route_type};
use crate::input::shared::selection::add_path;
use crate::input::shared::session::{self, Listing};
use crate::input::shared::sink::Sink;
use crate::input::shared::words;
use anyhow::{Context, Result, ensure};

/// The words that can come first after a destination, each with a value.
const OPENERS: [&str; 11] = [
    "via", "dev", "proto", "nhid", "metric", "scope", "tos", "from", "encap", "table", "src",
];

/// The type, the destination and what follows, if the words begin a route.
fn beginning<'a>(words: &'a [&'a str]) -> Option<(Option<&'static str>, &'a str, &'a [&'a str])> {
    let kind = route_type(words.first()?);
    let (&destination, rest) = words[usize::from(kind.is_some())..].split_first()?;
    let goes_on = match rest {
        [] | ["\\" | "nexthop" | "linkdown" | "dead", ..] => true,
        [keyword, _, ..] => OPENERS.contains(keyword) || ["pref", "mtu"].contains(keyword),
        [_] => false,
    };
    let is_destination = destination == "default" || words::is_like_address(destination);
    (is_destination && goes_on).then_some((kind, destination, rest))
}

pub fn recognises(line: &str) -> bool {
    let words: Vec<&str> = line.split_whitespace().collect();
    let is_named = |kind: Option<&str>| kind.is_some() && !words::is_number(words[0]);
    matches!(words[..], ["nexthop", "via" | "dev", _, ..])
        || beginning(&words).is_some_and(|(kind, _, rest)| is_named(kind) || rest.len() > 1)
}

/// Reads the keywords that matter to a route's choice and its next hops.
fn amend(route: &mut Route, words: &[&str]) -> Result<()> {
    let mut words = words.iter().copied();
    // A tunnel's parameters have some of a route's keywords, and end where its next hop begins.
    let mut in_tunnel = false;
    while let Some(keyword) = words.next() {
        let lacks_value = || format!("`{keyword}` lacks its value");
        let mut value = || words.next().with_context(lacks_value);
        if keyword == "nexthop" {
            add_path(&mut route.hops, Hop::default())?;
        }
        let hop = (route.hops.last_mut()).context("this next hop's route is missing")?;
        in_tunnel &= !AFTER_TUNNEL.contains(&keyword);
        match keyword {
            "encap" if !in_tunnel => in_tunnel = true,
            _ if in_tunnel => hop.tunnel.push(keyword.into()),
            "via" if hop.gateway.is_some() => return Err(session::joined(keyword)),
            "dev" if hop.device.is_some() => return Err(session::joined(keyword)),
            "via" => {
                let word = value()?;
                hop.names_family = ["inet", "inet6"].contains(&word);
                let word = if hop.names_family { value()? } else { word };
                hop.gateway = Some(words::address(word)?);
            }
            "dead" => hop.is_dead = true,
            // Their values are names of the user's choice.
            "realm" | "realms" | "congctl" => drop(value()?),
            _ if words::is_destination(keyword) => return Err(session::joined(keyword)),
            _ => route.set(keyword, || value().map(Into::into))?,
        }
    }
    Ok(())
}

/// Now, while the warning still gets this line's number.
fn report_unknown(route: &mut Route, sink: &mut Sink<'_>) {
    (route.unknown.take()).inspect(|it| sink.pass_over("word", it));
}

#[derive(Default)]
pub struct IpRoute {
    kernel: Kernel,
    /// More `nexthop` lines may follow.
    route: Option<Route>,
    line: Option<u64>,
}

impl IpRoute {
    fn end_route(&mut self, sink: &mut Sink<'_>) -> Result<()> {
        let Some(route) = self.route.take() else {
            return Ok(());
        };
        let mut paths = route.hops.iter().skip(1).map(|it| it.weight.is_some());
        let first = paths.next();
        ensure!(
            paths.all(|has_weight| Some(has_weight) == first),
            "a path of the route to {} lacks its weight; is its line cut?",
            route.destination
        );
        sink.on_line(self.line, |it| self.kernel.take(route, it))
    }
}

impl Listing for IpRoute {
    const EXPECTED: &str = "a line of `ip route`";

    fn take_line(&mut self, line: &str, sink: &mut Sink<'_>) -> Result<bool> {
        let words: Vec<&str> = line.split_whitespace().collect();
        // `nh_info` only repeats the next hop, but `ip -o` lets a group's paths follow on its line.
        if let ["nexthop" | "nh_info", ..] = words[..] {
            let route = (self.route.as_mut()).context("this next hop's route is missing")?;
            let paths = words.iter().position(|&it| it == "nexthop");
            amend(route, &words[paths.unwrap_or(words.len())..])?;
            report_unknown(route, sink);
            return Ok(true);
        }
        let Some((kind, destination, rest)) = beginning(&words) else {
            return Ok(false);
        };
        self.end_route(sink)?;
        let mut route = Route::default();
        (route.kind, route.destination) = (kind.unwrap_or_default(), destination.into());
        route.hops.push(Hop::default());
        amend(&mut route, rest)?;
        report_unknown(&mut route, sink);
        // Now, while an error still gets this line's number.
        route.network()?;
        (self.route, self.line) = (Some(route), sink.line);
        Ok(true)
    }

    fn end_output(&mut self, sink: &mut Sink<'_>) -> Result<()> {
        self.end_route(sink)?;
        self.kernel = Kernel::default();
        sink.place_defaults(None)
    }
}
