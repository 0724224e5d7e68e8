//! The few lines that end a benchmark: which algorithm to choose, and why.

#![forbid(unsafe_code)]

use super::hook::WITH_HOOK;
use super::loops::Mode;
use super::report::Timing;
use super::workload::Pattern;

const OURS: &str = "rfib_";
/// The other structures are only there for comparison with the papers.
const FOR_USE: [&str; 3] = ["rfib_dxr", "rfib_spider", "rfib_direct"];
/// FreeBSD has no such algorithms.
const NOT_STOCK: [&str; 2] = ["poptrie", "dpdk_fib"];
/// Marks the name of a structure that has ORTC in front.
pub const WITH_ORTC: &str = "+ortc";
/// Rates this close are noise, so the smaller structure wins.
const AS_FAST: f64 = 0.9;
/// For each kind of traffic, the keys that stand for it, the best first.
const TRAFFIC: [(&str, &[Pattern]); 2] = [
    ("scattered", &[Pattern::PerPrefix, Pattern::Uniform]),
    (
        "hot",
        &[
            Pattern::Hot,
            Pattern::Flows,
            Pattern::Repeated,
            Pattern::Zipf,
        ],
    ),
];
const OWN_TRAFFIC: [(&str, &[Pattern]); 1] = [("your", &[Pattern::Traffic])];

/// What the advice is for.
pub struct Router {
    pub fib: Option<u32>,
    pub packets_per_second: u32,
}

/// How one kind of traffic was timed.
#[derive(Clone, Copy)]
struct Setting {
    traffic: &'static str,
    pattern: Pattern,
    mode: Mode,
    threads: usize,
}

struct Candidate<'a> {
    name: &'a str,
    bytes: u64,
    /// Those of a lookup, for each setting.
    nanos: Vec<f64>,
}

impl Candidate<'_> {
    /// The time for as many packets of each kind.
    fn cost(&self) -> f64 {
        self.nanos.iter().sum()
    }
}

/// For each kind of traffic, the setting that is nearest to forwarding.
fn settings(timings: &[&Timing]) -> Vec<Setting> {
    let setting = |&(traffic, patterns): &(&'static str, &[Pattern])| {
        let place = |it: &Timing| patterns.iter().position(|&pattern| pattern == it.pattern);
        let usable = timings
            .iter()
            .filter(|it| is_stock(&it.algo) && place(it).is_some());
        let remoteness = |mode| [Mode::Packet, Mode::Burst, Mode::Single].map(|it| mode != it);
        let best = usable.min_by_key(|it| (remoteness(it.mode), it.threads, place(it)))?;
        Some(Setting {
            traffic,
            pattern: best.pattern,
            mode: best.mode,
            threads: best.threads,
        })
    };
    let has_own = timings.iter().any(|it| it.pattern == Pattern::Traffic);
    (if has_own { &OWN_TRAFFIC[..] } else { &TRAFFIC })
        .iter()
        .filter_map(setting)
        .collect()
}

fn is_stock(name: &str) -> bool {
    !name.starts_with(OURS)
        && !NOT_STOCK.iter().any(|it| name.starts_with(it))
        && !name.ends_with(WITH_HOOK)
}

/// None unless it was timed in every setting.
fn candidate<'a>(
    name: &'a str,
    timings: &[&Timing],
    settings: &[Setting],
) -> Option<Candidate<'a>> {
    let own = || {
        timings
            .iter()
            .filter(|it| it.algo == name && it.rates.median() > 0.0)
    };
    let nanos = |wanted: &Setting| {
        let timing = own().find(|it| {
            (it.pattern, it.mode, it.threads) == (wanted.pattern, wanted.mode, wanted.threads)
        })?;
        Some(1e3 / timing.rates.median())
    };
    Some(Candidate {
        name,
        bytes: own().next()?.bytes,
        nanos: settings
            .iter()
            .map(nanos)
            .collect::<Option<_>>()
            .filter(|_| !settings.is_empty())?,
    })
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

/// Lists a figure of the two for each kind of traffic.
fn compare(
    settings: &[Setting],
    ours: &Candidate<'_>,
    stock: &Candidate<'_>,
    figure: impl Fn(f64, f64) -> String,
) -> String {
    let each =
        (settings.iter().zip(&ours.nanos).zip(&stock.nanos)).map(|((setting, &ours), &stock)| {
            format!("{} on {} traffic", figure(ours, stock), setting.traffic)
        });
    each.collect::<Vec<_>>().join(", ")
}

fn speed(ours: f64, stock: f64) -> String {
    format!("{:.1} times", stock / ours)
}

fn with_hook(timings: &[&Timing], settings: &[Setting], ours: &str, stock: &str) -> Option<String> {
    let settings: Vec<Setting> = settings
        .iter()
        .map(|&it| Setting {
            mode: Mode::Burst,
            ..it
        })
        .collect();
    let hooked = format!("{ours}{WITH_HOOK}");
    let (ours, stock) = (
        candidate(&hooked, timings, &settings)?,
        candidate(stock, timings, &settings)?,
    );
    Some(format!(
        "\n  With the receive hook, in bursts of 16: {}.",
        compare(&settings, &ours, &stock, speed)
    ))
}

fn for_family(timings: &[&Timing], family: u8, router: &Router) -> Option<String> {
    let settings = settings(timings);
    let all = || {
        timings
            .iter()
            .filter_map(|it| candidate(&it.algo, timings, &settings))
    };
    let by_cost = |a: &Candidate<'_>, b: &Candidate<'_>| a.cost().total_cmp(&b.cost());
    let ours = || all().filter(|it| FOR_USE.contains(&it.name.trim_end_matches(WITH_ORTC)));
    let (stock, best) = (
        all().filter(|it| is_stock(it.name)).min_by(by_cost)?,
        ours().min_by(by_cost)?,
    );
    let is_fast =
        |it: &Candidate<'_>| it.cost() * AS_FAST <= best.cost() && it.cost() < stock.cost();
    let stock_name = match stock.name {
        "radix" => "the radix tree",
        name => name,
    };
    let Some(chosen) = ours().filter(is_fast).min_by_key(|it| it.bytes) else {
        return Some(format!(
            "IPv{family}: choose {stock_name}: that stock algorithm was the fastest.\n  \
             Against it, rfib's best was {}, in {}: {}.{}",
            best.name,
            size(best.bytes),
            compare(&settings, &best, &stock, speed),
            with_hook(timings, &settings, best.name, stock.name).unwrap_or_default()
        ));
    };
    let rate = f64::from(router.packets_per_second);
    let saving = |ours: f64, stock: f64| {
        format!("{:.1}%", ((stock - ours) * rate / 1e7).clamp(-100.0, 100.0))
    };
    Some(format!(
        "IPv{family}: choose {}, which takes {}.\n  \
         Speed against {stock_name}, the best stock algorithm that was timed: {}.\n  \
         Share of a core saved at {rate} packets a second: {}.{}\n  \
         On FreeBSD: {}",
        chosen.name,
        size(chosen.bytes),
        compare(&settings, &chosen, &stock, speed),
        compare(&settings, &chosen, &stock, saving),
        with_hook(timings, &settings, chosen.name, stock.name).unwrap_or_default(),
        command(chosen.name, family, router.fib)
    ))
}

/// What the advice cannot know.
fn caveats(timings: &[&Timing], family: u8) -> String {
    let lacks = |name: &str| !timings.iter().any(|it| it.algo.starts_with(name));
    let peers = [
        ("fib_dxr", "fib_dxr".into(), family == 4 && lacks("fib_dxr")),
        ("DPDK", format!("dpdk_lpm{family}"), lacks("dpdk_lpm")),
    ];
    let (names, modules): (Vec<&str>, Vec<String>) = peers
        .into_iter()
        .filter(|it| it.2)
        .map(|it| (it.0, it.1))
        .unzip();
    let mut text = String::new();
    if !names.is_empty() {
        text += &format!(
            "\n  Not compared: {}. On FreeBSD, run `kldload {}` and `rfibctl bench --kernel`.",
            names.join(" and "),
            modules.join(" ")
        );
    }
    if settings(timings).iter().any(|it| it.mode.burst().is_none()) {
        text += "\n  These were tight loops, which favour large tables over small ones and over a cache.";
    }
    text
}

/// The lines for a family, if one of rfib's structures was timed beside a stock algorithm.
pub fn advice(timings: &[Timing], family: u8, router: &Router) -> Option<String> {
    let timings: Vec<&Timing> = timings.iter().filter(|it| it.family == family).collect();
    Some(for_family(&timings, family, router)? + &caveats(&timings, family))
}
