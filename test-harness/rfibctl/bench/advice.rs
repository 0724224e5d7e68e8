//! The few lines that end a benchmark: which structure to choose, and why.

#![forbid(unsafe_code)]

use super::loops::Mode;
use super::report::Timing;
use super::workload::Pattern;

const OURS: &str = "rfib_";
/// Marks the name of a structure that has ORTC in front.
pub const WITH_ORTC: &str = "+ortc";
/// Rates this close are noise, so the smaller structure wins.
const AS_FAST: f64 = 0.9;
/// For each kind of traffic, the keys that stand for it, the best first.
const TRAFFIC: [(&str, [Pattern; 2]); 2] = [
    ("scattered", [Pattern::PerPrefix, Pattern::Uniform]),
    ("hot", [Pattern::Repeated, Pattern::Zipf]),
];

struct Candidate<'a> {
    name: &'a str,
    bytes: u64,
    traffic: Vec<Traffic>,
}

/// The nanoseconds of a lookup, for one kind of traffic that was timed.
struct Traffic {
    name: &'static str,
    own: f64,
    radix: f64,
}

impl Candidate<'_> {
    /// How many times faster than the radix tree it is over as many packets of each kind.
    fn score(&self) -> f64 {
        let sum = |nanos: fn(&Traffic) -> f64| self.traffic.iter().map(nanos).sum::<f64>();
        sum(|it| it.radix) / sum(|it| it.own)
    }
}

/// The radix tree's timings that the others are held against, in the mode nearest to forwarding.
fn baselines<'a>(timings: &[&'a Timing]) -> Vec<(&'static str, &'a Timing)> {
    let is_radix = |it: &&Timing| ["radix", "radix4", "radix6"].contains(&&*it.algo);
    let baseline = |&(traffic, patterns): &(&'static str, [Pattern; 2])| {
        let place = |it: &Timing| patterns.iter().position(|&pattern| pattern == it.pattern);
        let usable = timings
            .iter()
            .copied()
            .filter(is_radix)
            .filter(|it| place(it).is_some());
        let remoteness = |mode: Mode| (mode != Mode::Packet, mode != Mode::Single);
        let best = usable.min_by_key(|it| (remoteness(it.mode), it.threads, place(it)));
        Some((traffic, best.filter(|it| it.rates.median() > 0.0)?))
    };
    TRAFFIC.iter().filter_map(baseline).collect()
}

fn choose<'a>(timings: &[&'a Timing]) -> Option<Candidate<'a>> {
    let baselines = baselines(timings);
    let setting = |it: &Timing| (it.pattern, it.mode, it.threads);
    let first = setting(baselines.first()?.1);
    let candidate = |own: &&'a Timing| {
        let traffic = |&(name, radix): &(&'static str, &Timing)| {
            let same =
                (timings.iter()).find(|it| it.algo == own.algo && setting(it) == setting(radix))?;
            Some(Traffic {
                name,
                own: 1e3 / same.rates.median(),
                radix: 1e3 / radix.rates.median(),
            })
        };
        Some(Candidate {
            name: &own.algo,
            bytes: own.bytes,
            traffic: baselines.iter().map(traffic).collect::<Option<_>>()?,
        })
    };
    let ours = timings
        .iter()
        .filter(|it| it.algo.starts_with(OURS) && setting(it) == first);
    let candidates: Vec<Candidate<'a>> = ours.filter_map(candidate).collect();
    let best = candidates.iter().map(Candidate::score).fold(0.0, f64::max);
    let fast = candidates
        .into_iter()
        .filter(|it| it.score() >= AS_FAST * best);
    fast.min_by_key(|it| it.bytes)
}

fn size(bytes: u64) -> String {
    match bytes {
        ..1_000_000 => format!("{} KB", bytes.div_ceil(1000)),
        _ => format!("{:.1} MB", bytes as f64 / 1e6),
    }
}

fn command(name: &str, family: u8, fib: Option<u32>) -> String {
    let structure = name.trim_start_matches(OURS).trim_end_matches(WITH_ORTC);
    let option = fib.map(|fib| format!(" --fib {fib}")).unwrap_or_default();
    let mut command = format!("rfibctl algo {structure} --family {family}{option}");
    if name.ends_with(WITH_ORTC) {
        let setfib = fib.map(|fib| format!("setfib {fib} ")).unwrap_or_default();
        let node = if family == 4 { "inet" } else { "inet6" };
        command += &format!("; {setfib}sysctl net.route.algo.rfib.{node}.aggregate=1");
    }
    command
}

/// The lines for each family that was timed beside the radix tree.
pub fn advice(timings: &[Timing], fib: Option<u32>) -> Vec<String> {
    let for_family = |family: u8| {
        let chosen = choose(
            &timings
                .iter()
                .filter(|it| it.family == family)
                .collect::<Vec<_>>(),
        )?;
        let gain = |it: &Traffic| format!("{:.1} times on {} traffic", it.radix / it.own, it.name);
        let gains = chosen
            .traffic
            .iter()
            .map(gain)
            .collect::<Vec<_>>()
            .join(", ");
        let (name, size) = (chosen.name, size(chosen.bytes));
        Some(match chosen.score() > 1.0 {
            true => format!(
                "IPv{family}: choose {name}, which takes {size}.\n  \
                 Speed against the radix tree: {gains}.\n  \
                 On FreeBSD: {}",
                command(name, family, fib)
            ),
            false => format!(
                "IPv{family}: stay with the radix tree.\n  \
                 Against it, the best was {name}, in {size}: {gains}."
            ),
        })
    };
    [4, 6].into_iter().filter_map(for_family).collect()
}
