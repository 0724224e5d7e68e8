//! Formats that are known by sight but not read, and what to run instead.

use super::words;

const FROM_A_ROUTER: &str = "let it peer with BIRD and run `birdc show route`, \
    or reduce the routes to lines of `PREFIX NEXTHOP`";

struct Foreign {
    name: &'static str,
    advice: &'static str,
    /// Beginnings of lines that only it has, with single spaces.
    signs: &'static [&'static str],
}

const BGPCTL: Foreign = Foreign {
    name: "OpenBGPD's `bgpctl show` output",
    advice: "run `netstat -rn`, or put `dump table-v2 \"rib.mrt\"` in bgpd.conf for an MRT file",
    signs: &[
        "flags: * = ",
        "flags: B = ",
        "flags destination",
        "flags ovs ",
        "flags vs ",
        "flags prio ",
        "origin validation state:",
    ],
};

const SHOW_IP_BGP: Foreign = Foreign {
    name: "a `show ip bgp` table from Cisco or FRR",
    advice: "on FRR, run `vtysh -c 'show ip route'`; else let it peer with BIRD and run `birdc show route`",
    signs: &[
        "BGP table version is",
        "Status codes:",
        "Network Next Hop Metric",
        "BGP routing table entry for",
    ],
};

const CISCO: Foreign = Foreign {
    name: "Cisco's `show ip route` output, or a look-alike's",
    advice: FROM_A_ROUTER,
    signs: &[
        "Codes: L - local",
        "Codes: C - connected",
        "Codes: C - Connected",
        "Gateway of last resort",
        "IPv6 Routing Table - ",
        "IP Route Table for VRF",
        "Prefix Next Hop Interface",
    ],
};

const JUNOS: Foreign = Foreign {
    name: "Juniper's Junos `show route` output",
    advice: FROM_A_ROUTER,
    signs: &[
        "inet.0: ",
        "inet6.0: ",
        "+ = Active Route",
        "Routing table: default.inet",
        "<rpc-reply",
    ],
};

const LINUX_NETSTAT: Foreign = Foreign {
    name: "the output of Linux's `netstat -r` or `route`",
    advice: "run `ip route`, and `ip -6 route`",
    signs: &[
        "Kernel IP routing table",
        "Kernel IPv6 routing table",
        "Destination Gateway Genmask",
        "Iface Destination Gateway",
    ],
};

const FOREIGN: &[Foreign] = &[
    BGPCTL,
    SHOW_IP_BGP,
    Foreign {
        name: "the detail of one route from Cisco or FRR",
        advice: "on FRR, run `vtysh -c 'show ip route'` without a prefix",
        signs: &["Routing entry for "],
    },
    CISCO,
    Foreign {
        name: "a Cisco or FRR configuration, or a script of ip(8) commands",
        advice: "apply it, and run `vtysh -c 'show ip route'` or `ip route`",
        signs: &[
            "ip route 0",
            "ip route 1",
            "ip route 2",
            "ip route add ",
            "ipv6 route ",
        ],
    },
    Foreign {
        name: "a script of route(8) commands",
        advice: "apply it, and run `netstat -rn`",
        signs: &["route add "],
    },
    JUNOS,
    Foreign {
        name: "MikroTik's RouterOS output",
        advice: FROM_A_ROUTER,
        signs: &["Flags: X - ", "Flags: D - "],
    },
    Foreign {
        name: "netstat's libxo XML",
        advice: "run `netstat -rn --libxo json`, or `netstat -rn`",
        signs: &[
            "<statistics",
            "<route-information",
            "<route-table",
            "<rt-family",
        ],
    },
    Foreign {
        name: "netstat's libxo HTML",
        advice: "run `netstat -rn --libxo json`, or `netstat -rn`",
        signs: &["<div class=\"line\">"],
    },
    LINUX_NETSTAT,
    Foreign {
        name: "the output of Windows's `route print`",
        advice: "in PowerShell, run `Get-NetRoute | Select DestinationPrefix,NextHop | Export-Csv routes.csv`",
        signs: &[
            "Network Destination Netmask",
            "IPv4 Route Table",
            "IPv6 Route Table",
            "Interface List",
        ],
    },
    Foreign {
        name: "the output of Solaris's `netstat -r`",
        advice: "run `netstat -rnv`, and reduce the routes to lines of `ADDRESS NETMASK NEXTHOP`",
        signs: &["Routing Table: IPv"],
    },
    Foreign {
        name: "FreeBSD's list of next hops, or one route from `route get`",
        advice: "run `netstat -rn`",
        signs: &["Nexthop data", "Nexthop groups data", "route to: "],
    },
    Foreign {
        name: "bgpdump's long form",
        advice: "give the MRT file itself, or run `bgpdump -m`",
        signs: &["TYPE: TABLE_DUMP", "TYPE: BGP4MP"],
    },
];

/// For rows that have lost their heading.
fn by_row(words: &[&str]) -> Option<&'static Foreign> {
    Some(match *words {
        [prefix, source, ..] if words::is_prefix(prefix) && source.starts_with("*[") => &JUNOS,
        [prefix, "is", "variably" | "subnetted,", ..] if words::is_prefix(prefix) => &CISCO,
        [flags, second, .., "i" | "e" | "?"] if flags.starts_with('*') => {
            match words::is_like_address(second) {
                true => &SHOW_IP_BGP,
                false => &BGPCTL,
            }
        }
        [_, _, mask, flags, _, _, _, _]
            if words::is_like_address(mask) && flags.starts_with('U') =>
        {
            &LINUX_NETSTAT
        }
        _ => return None,
    })
}

/// `CODE PREFIX [DISTANCE/METRIC] via`, as both Cisco and FRR have it.
pub fn is_router_row(line: &str) -> bool {
    let has_code = line.starts_with(|it: char| it.is_ascii_uppercase());
    has_code && (line.contains("] via ") || line.contains(" is directly connected, "))
}

impl Foreign {
    fn refusal(&self) -> String {
        format!(
            "this is {}, which rfibctl does not read; {}",
            self.name, self.advice
        )
    }
}

pub fn cisco_refusal() -> String {
    CISCO.refusal()
}

/// Why a text with this line is refused, if it is of one of these formats.
pub fn refusal(line: &str) -> Option<String> {
    let words: Vec<&str> = line.split_whitespace().collect();
    let line = words.join(" ");
    // An XML declaration may share its line with the first element.
    let line = line
        .rsplit_once("?>")
        .map_or(&*line, |it| it.1.trim_start());
    let by_sign = (FOREIGN.iter()).find(|it| it.signs.iter().any(|sign| line.starts_with(sign)));
    by_sign.or_else(|| by_row(&words)).map(Foreign::refusal)
}
