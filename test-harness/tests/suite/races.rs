//! Readers against the writer and the worker, on real threads.

use crate::common::{Changes, Ip, configs};
use fastrand::Rng;
use rfib::{NextHop, Prefix};
use rfibctl::reference::Reference;
use rfibctl::routes::{Change, NO_ROUTE, settle, target};
use rfibctl::userspace::{Router, lookup_like_kernel};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread;

both_families!(readers_race_a_table_that_is_being_replaced);

const KEYS: usize = 100;

/// Fills a table, then twice replaces all of it, with the default route flapping.
fn script<A: Ip>() -> Vec<Change<A>> {
    let (mut script, mut table) = (Vec::new(), Vec::<Change<A>>::new());
    for round in 0..3 {
        let withdrawals = table
            .iter()
            .map(|route| (route.0, NO_ROUTE))
            .chain(std::iter::repeat((Prefix::ALL, NO_ROUTE)));
        // Each round has next hops of its own, so that indices are reused.
        let fresh = Changes::<A>::new(7, 12)
            .skip(round * 50)
            .take(1200)
            .map(|(prefix, hop)| {
                (
                    prefix,
                    if hop == NO_ROUTE {
                        hop
                    } else {
                        hop + 12 * round as u32
                    },
                )
            });
        let changes: Vec<_> = withdrawals
            .zip(fresh)
            .enumerate()
            .flat_map(|(at, (old, new))| {
                [old, new, (Prefix::ALL, 40 + at as u32 % 3)]
                    .into_iter()
                    .take(2 + usize::from(at % 50 == 0))
            })
            .collect();
        table.extend(&changes);
        settle(&mut table);
        script.extend(changes);
    }
    script
}

/// For each key, its right answer after each number of changes.
fn histories<A: Ip>(script: &[Change<A>], keys: &[A]) -> Vec<Vec<NextHop>> {
    let mut reference = Reference::new(&[]);
    let mut histories = vec![vec![NextHop::NONE]; keys.len()];
    for &change in script {
        reference.set(change);
        for (history, &key) in histories.iter_mut().zip(keys) {
            let last = history[history.len() - 1];
            history.push(if change.0.contains(key) {
                target(reference.lookup(key))
            } else {
                last
            });
        }
    }
    histories
}

fn write<A: Ip>(router: &Router<A>, script: &[Change<A>], done: &AtomicUsize) {
    for &change in script {
        router.change(change);
        if done.fetch_add(1, SeqCst).is_multiple_of(64) {
            thread::sleep(std::time::Duration::from_micros(200));
        }
    }
}

fn readers_race_a_table_that_is_being_replaced<A: Ip>() {
    let script = script::<A>();
    let keys = rfibctl::keys::per_prefix(&script, KEYS, &mut Rng::with_seed(1));
    let histories = histories(&script, &keys);
    for config in configs::<A>() {
        let mut router = Router::new(&[]);
        router.attach(config).unwrap();
        router.rebuild();
        let wrong = AtomicUsize::new(0);
        let (table, done, stop) = (
            &router.tables()[0],
            AtomicUsize::new(0),
            AtomicBool::new(false),
        );
        let read = |batched: bool| {
            let mut answers = [NextHop::NONE; KEYS];
            while !stop.load(SeqCst) {
                let first = done.load(SeqCst);
                router.rib().in_epoch(|epoch| match batched {
                    true => table.lookup_batch(&keys, &mut answers, table.isa(), epoch),
                    false => {
                        answers =
                            std::array::from_fn(|at| lookup_like_kernel(table, keys[at], epoch))
                    }
                });
                // The change that is under way may show already.
                let last = (done.load(SeqCst) + 1).min(script.len());
                let right = |it: &(&NextHop, &Vec<NextHop>)| it.1[first..=last].contains(it.0);
                wrong.fetch_add(
                    KEYS - answers.iter().zip(&histories).filter(right).count(),
                    SeqCst,
                );
                thread::yield_now();
            }
        };
        thread::scope(|scope| {
            scope.spawn(|| read(false));
            scope.spawn(|| read(true));
            scope.spawn(|| {
                while !stop.load(SeqCst) {
                    let mut worker = table.worker().unwrap();
                    let _ = worker.rebuild(200);
                    worker.check_invariants();
                    thread::yield_now();
                }
            });
            write(&router, &script, &done);
            stop.store(true, SeqCst);
        });
        let asked = table.worker().unwrap().stats().tree_lookups;
        let name = config.algorithm.name();
        assert_eq!((wrong.into_inner(), asked), (0, 0), "{name}");
    }
}
