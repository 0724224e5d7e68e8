//! Next hops of every kind that the kernel has, through the model. What tells the
//! kinds apart for rfib is who numbers them, and how their routes come to go.

use crate::common::{Changes, Ip, config, configs, prefix};
use fastrand::Rng;
use rfib_kmod::Module;
use rfib_model::{ModelFib, ModelKernel, Numberer, advance, load_module};
use rfibctl::keys;
use rfibctl::reference::Reference;
use rfibctl::routes::{Change, HopNumber, NO_ROUTE, settle, target};

both_families!(
    every_kind_of_route_comes_and_goes,
    next_hops_that_the_table_does_not_count_let_the_worker_rest,
    the_ids_of_next_hops_that_have_gone_come_back,
);

const INTERFACES: u32 = 3;
const GATEWAYS: u32 = 12;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Gateway,
    ForeignGateway,
    LinkLocalGateway,
    /// It has a path on its interface, and one on the next.
    Group,
    Interface,
    Blackhole,
    Reject,
    Mtu,
    Expiring,
    /// All FIBs share these three.
    Object,
    ForeignObject,
    ObjectGroup,
}

const KINDS: [Kind; 12] = {
    use Kind::*;
    [
        Gateway,
        ForeignGateway,
        LinkLocalGateway,
        Group,
        Interface,
        Blackhole,
        Reject,
        Mtu,
        Expiring,
        Object,
        ForeignObject,
        ObjectGroup,
    ]
};

#[derive(Clone, Copy)]
struct NextHop {
    kind: Kind,
    gateway: u32,
    interface: u32,
}

impl NextHop {
    fn of(number: HopNumber) -> Self {
        let rest = number - 2;
        Self {
            kind: KINDS[(rest / INTERFACES / GATEWAYS) as usize],
            gateway: rest / INTERFACES % GATEWAYS,
            interface: rest % INTERFACES,
        }
    }

    fn number(self) -> HopNumber {
        2 + (self.kind as u32 * GATEWAYS + self.gateway) * INTERFACES + self.interface
    }

    /// What is left of it when an interface goes.
    fn without(self, gone: u32) -> HopNumber {
        let (first, second) = (self.interface, (self.interface + 1) % INTERFACES);
        let kind = match self.kind {
            Kind::Blackhole | Kind::Reject => return self.number(),
            Kind::Group if gone == first || gone == second => Kind::Gateway,
            Kind::ObjectGroup if gone == first || gone == second => Kind::Object,
            _ if gone == first => return NO_ROUTE,
            _ => return self.number(),
        };
        let interface = if gone == first { second } else { first };
        Self {
            kind,
            interface,
            ..self
        }
        .number()
    }
}

fn numberer(number: HopNumber) -> Numberer {
    match (number != NO_ROUTE).then(|| NextHop::of(number).kind) {
        Some(Kind::ForeignGateway | Kind::LinkLocalGateway) => Numberer::Foreign,
        Some(Kind::Object | Kind::ObjectGroup) => Numberer::FirstFib,
        Some(Kind::ForeignObject) => Numberer::FirstFibForeign,
        _ => Numberer::Own,
    }
}

/// A FIB, and all that has been done to it.
struct Tracked<A: Ip>(ModelFib<A>, Vec<Change<A>>);

impl<A: Ip> Tracked<A> {
    fn change(&mut self, change: Change<A>) {
        self.0.change_numbered_by(change, numberer(change.1));
        self.1.push(change);
    }

    fn routes(&self) -> Vec<Change<A>> {
        let mut routes = self.1.clone();
        settle(&mut routes);
        routes
    }

    fn sweep(&mut self, fate: impl Fn(NextHop) -> HopNumber) {
        let fate = |number| fate(NextHop::of(number));
        self.0
            .sweep(|number| (fate(number), numberer(fate(number))));
        (self.1).extend(self.routes().into_iter().map(|it| (it.0, fate(it.1))));
    }

    #[track_caller]
    fn check(&self, module: &Module<ModelKernel>) {
        let reference = Reference::new(&self.1);
        for key in keys::boundaries(self.1.iter().copied()) {
            let found = self.0.lookup(key);
            assert_eq!(found, target(reference.lookup(key)));
            if found != target(NO_ROUTE) {
                module.kernel().use_next_hop(found);
            }
        }
    }
}

fn every_kind_of_route_comes_and_goes<A: Ip>() {
    for (config, seed) in configs::<A>().into_iter().zip(0..) {
        let (module, rng) = (load_module(), &mut Rng::with_seed(seed));
        let mut changes = Changes::<A>::new(seed, KINDS.len() as u32 * GATEWAYS * INTERFACES);
        let mut fibs: Vec<Tracked<A>> = Vec::new();
        for round in 0..24 {
            if round % 8 == 0 {
                let mut fib = Tracked(ModelFib::new(module, 0), Vec::new());
                let copied = fibs.first().map(Tracked::routes).unwrap_or_default();
                let copied = copied
                    .into_iter()
                    .filter(|it| NextHop::of(it.1).kind == Kind::Interface);
                copied.for_each(|route| fib.change(route));
                fib.0.select(config).unwrap();
                fibs.push(fib);
            }
            let gone = rng.u32(..INTERFACES * 2);
            for fib in &mut fibs {
                (changes.by_ref().take(rng.usize(..300))).for_each(|change| fib.change(change));
                fib.sweep(|hop| match hop.kind {
                    Kind::Expiring if round % 2 == 0 => NO_ROUTE,
                    _ => hop.without(gone),
                });
            }
            for wait in [0, rng.u64(..20)] {
                advance(module, wait);
                fibs.iter().for_each(|fib| fib.check(module));
            }
        }
    }
}

fn network<A: Ip>(number: u32) -> rfib::Prefix<A> {
    prefix(&format!("10.{}.{}.0/24", number % 200, number / 200))
}

fn next_hops_that_the_table_does_not_count_let_the_worker_rest<A: Ip>() {
    let module = load_module();
    let mut fib = ModelFib::<A>::new(module, 0);
    fib.select(config("rfib_dxr")).unwrap();
    advance(module, 10);
    (2..302)
        .for_each(|number| fib.change_numbered_by((network(number), number), Numberer::Foreign));
    // One turn at a time, since a worker that never rests would keep `advance` going.
    rfib_model::assert_comes_to_rest(fib.table().unwrap());

    let built = fib.stats().unwrap();
    for _ in 0..20 {
        fib.change_numbered_by((network(2), 3), Numberer::Foreign);
        advance(module, 1000);
    }
    assert_eq!(fib.stats().unwrap().rebuilds, built.rebuilds + 20);
}

fn the_ids_of_next_hops_that_have_gone_come_back<A: Ip>() {
    for config in configs::<A>() {
        let module = load_module();
        let mut fib = ModelFib::<A>::new(module, 0);
        fib.select(config).unwrap();
        advance(module, 10);
        let empty = fib.stats().unwrap().bytes;
        for round in 0..100 {
            (0..200).for_each(|number| fib.change((network(number), 2 + round * 200 + number)));
            advance(module, 10);
            advance(module, 10);
            assert_eq!(fib.lookup(network(7).first()), target(9 + round * 200));
            let grown = fib.stats().unwrap().bytes - empty;
            assert!(grown < 800_000, "{}: {grown}", config.algorithm.name());
        }
    }
}
