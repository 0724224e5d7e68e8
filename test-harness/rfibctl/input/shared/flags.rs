//! A route's flags, as netstat shows them and as a firewall's pages repeat them.

use super::oddity::{self, Oddity};
use super::sink::Sink;
use crate::next_hop::{BLACKHOLE, LOCAL, REJECT};

/// Those of the BSDs, macOS and Linux.
const KNOWN: &str = "123ABCDFGHILMPRSTUWXYbcdghilmnpr!";

/// The next hop that the flags give, whatever the gateway is.
pub fn next_hop(flags: &str) -> Option<&'static str> {
    // `!` is Linux's, and `l` OpenBSD's.
    let meanings = [('B', BLACKHOLE), ('R', REJECT), ('!', REJECT), ('l', LOCAL)];
    (meanings.into_iter()).find_map(|(flag, hop)| flags.contains(flag).then_some(hop))
}

/// Why the kernel does not forward by such a route, if it does not. Warns of unknown flags.
pub fn unused(flags: &str, sink: &mut Sink<'_>) -> Option<Oddity> {
    for flag in flags.matches(|it| !KNOWN.contains(it)) {
        sink.pass_over("flag", flag);
    }
    match () {
        // macOS keeps these for sockets that are bound to the interface.
        () if flags.contains('I') => Some(oddity::CONDITIONAL),
        () if !flags.contains(['U', '!']) => Some(oddity::DOWN),
        () => None,
    }
}
