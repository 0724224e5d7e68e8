//! ORTC: as a function, as a command, and in front of the structures.

use crate::common::cli::Shell;
use crate::common::mrt::{self, Path, via};
use crate::common::{Bench, Changes, Ip, configs, prefix};
use fastrand::Rng;
use rfib::{Address, Prefix};
use rfib_kmod::Rib;
use rfib_model::{ModelFib, advance, load_module};
use rfibctl::aggregate::Problem;
use rfibctl::bgp::{Paths, STEPS};
use rfibctl::reference::Reference;
use rfibctl::routes::{Names, settle};

both_families!(
    the_result_is_as_small_as_a_search_of_all_tables_finds,
    structures_stay_right_while_aggregation_is_switched,
    the_choice_outlasts_the_instance,
);

const BITS: u8 = 4;
const HOPS: u32 = 3;

/// Tries every hop, and none, at every prefix. `allowed` has a bit for each hop of each address.
fn fewest_routes(allowed: &[u32], inherited: u32, null_routes: bool) -> u32 {
    let cost = |hop: u32| match allowed {
        [only] => {
            if only >> hop & 1 == 1 {
                0
            } else {
                1000
            }
        }
        _ => allowed
            .chunks(allowed.len() / 2)
            .map(|half| fewest_routes(half, hop, null_routes))
            .sum(),
    };
    let own = (u32::from(!null_routes)..=HOPS).map(|hop| 1 + cost(hop));
    own.fold(cost(inherited), u32::min)
}

fn the_result_is_as_small_as_a_search_of_all_tables_finds<A: Ip>() {
    let mut rng = Rng::with_seed(1);
    let address = |number: u8| A::truncate(u128::from(number) << (A::BITS - BITS));
    for round in 0..1500 {
        let (null_routes, with_sets) = (round & 1 == 1, round & 2 == 2);
        // A value has a bit for each of its hops.
        let mut route = || {
            let hops = if with_sets {
                rng.u32(1..1 << HOPS) << 1
            } else {
                2 << rng.u32(..HOPS)
            };
            (
                Prefix::new(
                    address(rng.u8(..1 << BITS)),
                    BITS - rng.u8(..=BITS).min(rng.u8(..=BITS)),
                ),
                hops,
            )
        };
        let mut routes: Vec<_> = (0..round % 23).map(|_| route()).collect();
        settle(&mut routes);
        let mut result = Vec::new();
        let choices = |hops: u32| (1..=HOPS).filter(move |hop| hops >> hop & 1 == 1);
        // The reference takes 0 for a withdrawal, so hops go in one higher.
        rfib::aggregate(&routes, choices, null_routes, |prefix, hop| {
            result.push((prefix, hop + 1))
        })
        .unwrap();

        let (before, after) = (Reference::new(&routes), Reference::new(&result));
        let allowed: Vec<u32> = (0..1 << BITS)
            .map(|it| before.lookup(address(it)).max(1))
            .collect();
        for (number, allowed) in (0..).zip(&allowed) {
            assert_eq!(
                allowed >> after.lookup(address(number)).saturating_sub(1) & 1,
                1,
                "{routes:?}"
            );
        }
        assert_eq!(
            result.len() as u32,
            fewest_routes(&allowed, 0, null_routes),
            "{routes:?}"
        );
        assert!(result.is_sorted() && (null_routes || result.iter().all(|route| route.1 > 1)));
    }
}

fn structures_stay_right_while_aggregation_is_switched<A: Ip>() {
    let mut configs = configs::<A>();
    configs.retain(|config| config.algorithm.aggregates().is_some());
    let (mut changes, mut bench) = (Changes::<A>::new(3, 3), Bench::with(&[], &configs));
    for on in [true, false, true, true, false] {
        changes
            .by_ref()
            .take(1500)
            .for_each(|change| bench.change(change));
        for table in bench.router.tables() {
            let mut worker = table.worker().unwrap();
            let _ = worker.rebuild(5);
            worker.set_aggregation(Some(on));
        }
        bench.check();
        let before = bench.stats();
        bench.router.rebuild();
        bench.settle();
        for (before, after) in before.iter().zip(bench.stats()) {
            let (read, stored) = (
                after.routes_read - before.routes_read,
                after.routes_stored - before.routes_stored,
            );
            assert!(
                if on { stored < read } else { stored == read },
                "{read} became {stored}"
            );
        }
    }
}

fn the_choice_outlasts_the_instance<A: Ip>() {
    let module = load_module();
    let (mut fib, mut other) = (ModelFib::<A>::new(module, 0), ModelFib::<A>::new(module, 0));
    for on in [true, false] {
        module.set_aggregation::<A>(fib.rib(), Some(on)).unwrap();
        for config in configs::<A>() {
            fib.select(config).unwrap();
            other.select(config).unwrap();
            advance(module, 10);
            let default = config.algorithm.aggregates();
            assert_eq!(fib.stats().unwrap().aggregating, on && default.is_some());
            assert_eq!(other.stats().unwrap().aggregating, default == Some(true));
        }
    }
    fib.begin_vnet_teardown();
    assert!(module.record(fib.rib().id()).is_none());
}

#[test]
fn the_check_refuses_a_table_that_forwards_otherwise() {
    let mut names = Names::default();
    let (a, b) = (names.number("a"), names.number("b"));
    let routes = [(prefix::<u32>("10.0.0.0/8"), a), (prefix("10.1.0.0/16"), b)];
    let problem = Problem::new(&routes, &Paths::default(), STEPS, &names);
    assert!(problem.check(&routes).is_ok());
    for (wrong, address) in [
        (&routes[..1], "10.1.0.0"),
        (&[(prefix("10.0.0.0/7"), a), routes[1]], "11.0.0.0"),
    ] {
        assert_eq!(
            problem.check(wrong).unwrap_err().0.to_ip().to_string(),
            address
        );
    }
}

fn aggregate(table: &str, options: &str) -> String {
    Shell::with(&[])
        .pipe(table.as_bytes(), &format!("aggregate - {options}"))
        .fine()
}

#[test]
fn neighbours_merge_and_holes_stay() {
    assert_eq!(
        aggregate("203.97.2.0/24 a\n203.97.3.0/24 a\n", ""),
        "203.97.2.0/23 a\n"
    );
    let holed = "::/1 a\n8000::/2 a\nc000::/3 a\n";
    assert_eq!(aggregate(holed, ""), holed);
    assert_eq!(aggregate(holed, "--null-routes"), "::/0 a\ne000::/3 -\n");
    assert_eq!(aggregate("::/0 a\ne000::/3 -\n", ""), holed);
}

#[test]
fn ties_do_not_depend_on_the_order_of_lines() {
    for table in [
        "10.0.0.0/9 b\n10.128.0.0/9 a\n",
        "10.128.0.0/9 a\n10.0.0.0/9 b\n",
    ] {
        assert_eq!(aggregate(table, ""), "10.0.0.0/8 a\n10.0.0.0/9 b\n");
    }
}

#[test]
fn each_level_frees_one_more_choice() {
    let (x, y) = (via(0, "198.18.0.1", &[1, 9]), via(1, "198.18.0.2", &[1, 9]));
    // Peer 1 wins each of these /24s at one step, and only peer 0 has the /16 around them.
    let dump = mrt::dump(
        false,
        &[
            ("10.0.0.0/16", &[x]),
            (
                "10.0.1.0/24",
                &[
                    x,
                    Path {
                        preference: 200,
                        ..y
                    },
                ],
            ),
            ("10.0.9.0/24", &[x, Path { as_path: &[1], ..y }]),
            ("10.0.17.0/24", &[Path { origin: 2, ..x }, y]),
            ("10.0.33.0/24", &[Path { med: 5, ..x }, y]),
            (
                "10.0.65.0/24",
                &[
                    x,
                    Path {
                        med: 5,
                        as_path: &[2, 9],
                        ..y
                    },
                ],
            ),
        ],
    );
    let shell = Shell::with(&[("rib", &dump)]);
    for (level, size) in [1, 2, 3, 4, 5, 5, 5, 6].into_iter().enumerate() {
        let outcome = shell.run(&format!("aggregate rib --level {level}"));
        assert!(
            outcome.stderr.contains(&match 6 - size {
                1 => "; 1 prefix left its best route".into(),
                moved => format!("; {moved} prefixes left their best route"),
            }),
            "{outcome:?}"
        );
        assert_eq!(outcome.fine().lines().count(), size);
    }
    assert_eq!(shell.run("aggregate rib").fine().lines().count(), 6);
    assert!(
        shell
            .run("aggregate rib --max-routes 5")
            .stderr
            .contains("Level 6 of 7")
    );
    assert!(
        shell
            .run("aggregate rib --max-routes 2")
            .stderr
            .contains("Level 1 of 7")
    );
    shell
        .run("aggregate rib --max-routes 0")
        .refused_for("no level fits in 0 routes: the smallest table has 1");
}

#[test]
fn stats_shows_both_sides() {
    let table = b"10.0.0.0/24 a\n10.0.1.0/24 a\n";
    let stats = Shell::with(&[])
        .pipe(table, "stats - --algo rope --aggregate off --json")
        .fine();
    let stats = &serde_json::from_str::<serde_json::Value>(&stats).unwrap()["structures"][0];
    assert_eq!(
        (
            &stats["ortc"]["off"]["routes"],
            &stats["ortc"]["on"]["routes"]
        ),
        (&2.into(), &1.into())
    );
    assert_eq!(stats["aggregating"], false);
}
