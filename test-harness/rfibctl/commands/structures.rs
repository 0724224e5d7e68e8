//! The options that say which structures a command builds.

use super::subject::Loaded;
use crate::output::remark;
use crate::routes::Ip;
use crate::userspace::Router;
use anyhow::{Context, Result, bail};
use clap::Args;
use clap::builder::{BoolishValueParser, PossibleValuesParser, TypedValueParser};
use rfib::{Algorithm, Config, Family, Isa, RopeOrder};
use std::time::{Duration, Instant};

const NAME_PREFIX: &str = "rfib_";

pub const ROPE_ORDERS: [(&str, RopeOrder); 3] = [
    ("basic", RopeOrder::Basic),
    ("asymmetric", RopeOrder::Asymmetric),
    ("mutating", RopeOrder::Mutating),
];

/// What a command does without `--algo`.
#[derive(Clone, Copy, Eq, PartialEq)]
pub enum Unless {
    Default,
    All,
}

/// A family's routes with the chosen structures built.
pub struct Built<A: Ip> {
    pub router: Router<A>,
    /// The time of each table's first build.
    pub build_times: Vec<Duration>,
}

#[derive(Args)]
pub struct Structures {
    /// Structures, with or without rfib_, or `all` [default: all for verify and bench, else direct]
    #[arg(long, value_name = "NAME", value_delimiter = ',', value_parser = known_name)]
    pub algo: Vec<String>,
    /// Use no instructions beyond this level, and use it for batches [default: the fastest]
    #[arg(long, value_name = "LEVEL", value_parser = supported_isa)]
    pub isa: Option<Isa>,
    /// The order in which rfib_rope tries prefix lengths
    #[arg(long, value_name = "ORDER", default_value = "mutating", value_parser = rope_order())]
    rope_order: RopeOrder,
    /// Put ORTC in front of the structures that can have it; `on,off` builds both [default: as in the kernel]
    #[arg(long, value_name = "on|off", value_delimiter = ',', value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    aggregate: Vec<bool>,
}

fn names<A: Family>() -> impl Iterator<Item = &'static str> {
    A::ALGORITHMS.iter().map(Algorithm::name)
}

fn known_name(word: &str) -> Result<String> {
    let full = format!(
        "{NAME_PREFIX}{}",
        word.strip_prefix(NAME_PREFIX).unwrap_or(word)
    );
    match word {
        "all" => Ok(word.into()),
        _ if names::<u32>()
            .chain(names::<u128>())
            .any(|name| name == full) =>
        {
            Ok(full)
        }
        _ => bail!(
            "the structures are {}",
            names::<u32>().collect::<Vec<_>>().join(", ")
        ),
    }
}

fn rope_order() -> impl TypedValueParser<Value = RopeOrder> {
    let order = |word: String| ROPE_ORDERS.iter().find(|it| it.0 == word).map(|it| it.1);
    PossibleValuesParser::new(ROPE_ORDERS.map(|it| it.0))
        .map(move |word| order(word).unwrap_or_default())
}

fn supported_isa(word: &str) -> Result<Isa> {
    let levels: Vec<Isa> = Isa::detect().and_below().collect();
    match levels.iter().find(|isa| isa.name() == word) {
        Some(&isa) => Ok(isa),
        None => bail!(
            "this processor has {}",
            levels
                .iter()
                .map(|isa| isa.name())
                .collect::<Vec<_>>()
                .join(", ")
        ),
    }
}

impl Structures {
    pub fn chosen<A: Ip>(&self, unless: Unless) -> Vec<&'static Algorithm<A>> {
        let wanted = |&(number, algorithm): &(usize, &Algorithm<A>)| match self.algo[..] {
            [] => number == 0 || unless == Unless::All,
            _ => self
                .algo
                .iter()
                .any(|name| name == "all" || name == algorithm.name()),
        };
        A::ALGORITHMS
            .iter()
            .enumerate()
            .filter(wanted)
            .map(|it| it.1)
            .collect()
    }

    /// Whether a structure is built both with ORTC and without.
    pub fn compares_aggregation(&self) -> bool {
        self.aggregate.len() > 1
    }

    pub fn serve<A: Ip>(&self) -> bool {
        !self.chosen::<A>(Unless::All).is_empty()
    }

    pub fn unserved<A: Ip>(&self) -> String {
        format!(
            "{} is not for IPv{}, which has: {}",
            self.algo.join(", "),
            A::VERSION,
            names::<A>().collect::<Vec<_>>().join(", ")
        )
    }

    /// Whether a family has routes and a structure for them. It is an error if
    /// that leaves all of the routes out.
    pub fn apply_to<A: Ip>(&self, loaded: &Loaded) -> Result<bool> {
        let own = A::of(&loaded.routes).len() + A::of(&loaded.changes).len();
        let all = loaded.routes.count() + loaded.changes.count();
        if own > 0 && !self.serve::<A>() {
            if own == all {
                bail!(self.unserved::<A>());
            }
            remark(format_args!(
                "Leaving out IPv{}: {}",
                A::VERSION,
                self.unserved::<A>()
            ));
        }
        Ok(self.serve::<A>() && (own > 0 || all == 0))
    }

    /// Builds the structures, and replays the changes through them.
    pub fn build<A: Ip>(&self, loaded: &Loaded, unless: Unless) -> Result<Built<A>> {
        let built = self.build_table(loaded, unless)?;
        built.router.replay(A::of(&loaded.changes));
        for error in built.router.rib().errors() {
            remark(format_args!(
                "warning: {}; the radix tree answers for the unbuilt chunks",
                error.reason()
            ));
        }
        Ok(built)
    }

    pub fn config<A: Ip>(&self, algorithm: &'static Algorithm<A>) -> Config<A> {
        let isa = self.isa.unwrap_or_else(Isa::detect);
        let mut config = Config::new(algorithm, isa, [fastrand::u64(..), fastrand::u64(..)]);
        config.rope_order = self.rope_order;
        config
    }

    /// Builds one more table, and returns the time that took.
    pub fn add_table<A: Ip>(
        &self,
        router: &mut Router<A>,
        algorithm: &'static Algorithm<A>,
        aggregate: Option<bool>,
    ) -> Result<Duration> {
        let config = self.config(algorithm);
        let start = Instant::now();
        let mut worker = router
            .attach(config)?
            .worker()
            .context("the table is being rebuilt")?;
        worker.set_aggregation(aggregate);
        // A stall shows among the host's errors.
        let _ = worker.rebuild(usize::MAX);
        Ok(start.elapsed())
    }

    pub fn build_table<A: Ip>(&self, loaded: &Loaded, unless: Unless) -> Result<Built<A>> {
        let mut router = Router::new(A::of(&loaded.routes));
        let mut build_times = Vec::new();
        let chosen = self.chosen::<A>(unless);
        if self.aggregate.contains(&true) && chosen.iter().all(|it| it.aggregates().is_none()) {
            let able = A::ALGORITHMS.iter().filter(|it| it.aggregates().is_some());
            let able: Vec<&str> = able.map(Algorithm::name).collect();
            remark(format_args!(
                "warning: --aggregate has no effect here; it is for {}",
                able.join(", ")
            ));
        }
        for algorithm in chosen {
            let asked = self
                .aggregate
                .iter()
                .filter(|_| algorithm.aggregates().is_some());
            let choices: Vec<Option<bool>> = asked.copied().map(Some).collect();
            for &aggregate in if choices.is_empty() {
                &[None][..]
            } else {
                &choices
            } {
                build_times.push(self.add_table(&mut router, algorithm, aggregate)?);
            }
        }
        Ok(Built {
            router,
            build_times,
        })
    }
}
