//! What makes a hold of the tree's lock long is counted here, since times are not to be relied on.

use crate::common::{Ip, configs, full_block, prefix};
use rfib::{BuildError, Config, Host, NextHop, Prefix, Progress, Table, Tree};
use rfibctl::routes::Route;
use rfibctl::userspace::{Rib, Router, finish};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

both_families!(
    the_lock_is_held_for_a_bounded_number_of_routes,
    a_change_looks_at_no_route_inside_its_prefix,
    no_page_of_a_table_is_first_used_under_the_lock,
);

#[derive(Default)]
struct Counts {
    most_routes_in_a_hold: AtomicUsize,
    page_faults_in_writes: AtomicUsize,
}

struct Counting<A>(Rib<A>, Arc<Counts>);

struct CountingTree<'a, A>(&'a dyn Tree<A>, AtomicUsize);

impl<A> Tree<A> for CountingTree<'_, A> {
    fn covering(&self, prefix: Prefix<A>) -> Option<rfib::Route<A>> {
        self.0.covering(prefix)
    }

    fn walk(&self, prefix: Prefix<A>, visit: &mut dyn FnMut(rfib::Route<A>) -> ControlFlow<()>) {
        self.0.walk(prefix, &mut |route| {
            self.1.fetch_add(1, Relaxed);
            visit(route)
        });
    }
}

fn page_faults_of_this_thread() -> usize {
    // SAFETY: it has only numbers.
    let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
    // SAFETY: there is room for the answer.
    let status = unsafe { libc::getrusage(libc::RUSAGE_THREAD, &mut usage) };
    assert_eq!(status, 0);
    usage.ru_minflt as usize
}

// SAFETY: all is passed on to a host that keeps the promises.
unsafe impl<A: Ip> Host<A> for Counting<A> {
    fn lookup(&self, address: A) -> NextHop {
        self.0.lookup(address)
    }

    fn read(&self, reader: &mut dyn FnMut(&dyn Tree<A>)) {
        self.0.read(&mut |tree| {
            let counting = CountingTree(tree, AtomicUsize::new(0));
            reader(&counting);
            (self.1.most_routes_in_a_hold).fetch_max(counting.1.into_inner(), Relaxed);
        });
    }

    fn exclude_changes(&self, work: &mut dyn FnMut()) {
        self.0.exclude_changes(&mut || {
            let before = page_faults_of_this_thread();
            work();
            let faults = page_faults_of_this_thread() - before;
            self.1.page_faults_in_writes.fetch_add(faults, Relaxed);
        });
    }

    fn wait_for_readers(&self) {
        self.0.wait_for_readers();
    }

    fn nanos(&self) -> u64 {
        0
    }

    fn report(&self, error: BuildError) {
        panic!("{error:?}");
    }
}

fn count_a_build<A: Ip>(router: &Router<A>, config: Config<A>) -> Arc<Counts> {
    let counts = Arc::new(Counts::default());
    let host = Counting(router.rib().clone(), counts.clone());
    let table = Table::new(config, Box::new(host)).unwrap();
    assert_eq!(counts.most_routes_in_a_hold.load(Relaxed), 0);
    assert_eq!(finish(&table), Progress::Done);
    counts
}

fn the_lock_is_held_for_a_bounded_number_of_routes<A: Ip>() {
    let router = Router::new(&full_block::<A>());
    for config in configs::<A>() {
        let counts = count_a_build(&router, config);
        let most = counts.most_routes_in_a_hold.load(Relaxed);
        assert!((64..=257).contains(&most), "{most}");
    }
}

fn a_change_looks_at_no_route_inside_its_prefix<A: Ip>() {
    let router = Router::new(&full_block::<A>());
    for config in configs::<A>() {
        let table = Table::new(config, Box::new(router.rib().clone())).unwrap();
        assert_eq!(finish(&table), Progress::Done);
        let visited = router.rib().write(|tree, lock| {
            let counting = CountingTree(tree, AtomicUsize::new(0));
            table.tree_changed(&counting, prefix("10.0.0.0/8"), NextHop::NONE, lock);
            counting.1.into_inner()
        });
        assert_eq!(visited, 0);
    }
}

fn no_page_of_a_table_is_first_used_under_the_lock<A: Ip>() {
    let network = |n: u32| A::truncate(u128::from(n * 1021) << (A::BITS - 20));
    let route = |n| (Prefix::new(network(n), 20), 2 + n);
    let router = Router::new(&(0..500).map(route).collect::<Vec<Route<A>>>());
    for config in configs::<A>() {
        // Code and stack have first uses too, and another test's fork makes all pages fault again.
        let mut faults = (0..10).map(|_| {
            let counts = count_a_build(&router, config);
            counts.page_faults_in_writes.load(Relaxed)
        });
        assert!(faults.any(|it| it == 0), "{}", config.algorithm.name());
    }
}
