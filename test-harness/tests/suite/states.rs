//! Every order of switches, failed attempts, shadows, a jail's death and unloading.
//!
//! Each change of an instance's state is one step under one lock, so each order of these events
//! stands for an interleaving of the threads that cause them. The module asserts each transition,
//! and the model panics where a kernel would.

use crate::common::{address, configs, prefix};
use rfib_kmod::{Job, Module, Refusal, Rib, State};
use rfib_model::{ModelFib, ModelKernel, advance, load_module};
use rfibctl::routes::target;
use std::collections::{HashSet, VecDeque};

const MOST_INSTANCES: usize = 3;
const MOST_HANDLES: usize = 3;

#[derive(Clone, Copy, Debug)]
enum Event {
    Switch(usize),
    FailedSwitch(usize),
    SwitchToStock,
    /// The framework destroys what it has replaced.
    EpochEnds,
    Shadow(usize),
    EndShadow,
    Build,
    Collect,
    Free,
    JailDies,
    TableIsFreed,
    Unload,
}

use Event::*;

#[rustfmt::skip]
const EVENTS: [Event; 15] = [
    Switch(0), Switch(1), FailedSwitch(0), FailedSwitch(1), SwitchToStock, EpochEnds, Shadow(0),
    Shadow(1), EndShadow, Build, Collect, Free, JailDies, TableIsFreed, Unload,
];

#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
enum Stage {
    Running,
    Dying,
    Freed,
    Unloaded,
}

struct World {
    module: &'static Module<ModelKernel>,
    fib: ModelFib<u32>,
    stage: Stage,
    hop: u32,
}

impl World {
    fn after(events: &[Event]) -> Option<Self> {
        let module = load_module();
        module.settings().set_audit_rate(0).unwrap();
        let mut world = Self {
            module,
            fib: ModelFib::new(module, 1),
            stage: Stage::Running,
            hop: 2,
        };
        world.fib.change((prefix("10.0.0.0/8"), world.hop));
        if events.iter().all(|&it| world.step(it)) {
            return Some(world);
        }
        world.wind_down();
        None
    }

    /// The state and structure of each instance, whether it is built, and whether it forwards.
    fn instances(&self) -> Vec<(State, &'static str, bool, bool)> {
        let active = self.fib.table().map(|it| it.algorithm().name());
        let describe = |it: rfib_kmod::Reading<'_, _, u32>| {
            let (state, name) = (it.state().unwrap(), it.structure().unwrap());
            let is_built = it.value(rfib_abi::Figure::UnbuiltChunks) == 0;
            (
                state,
                name,
                is_built,
                state.handles() > 0 && Some(name) == active,
            )
        };
        self.module.readings().map(describe).collect()
    }

    /// False if the event cannot happen now.
    fn step(&mut self, event: Event) -> bool {
        let (module, fib) = (self.module, &mut self.fib);
        let expected = if self.stage == Stage::Running {
            Ok(())
        } else {
            Err(Refusal::Dying)
        };
        let is_active = |it: usize| {
            fib.table().is_some_and(|table| {
                table.algorithm().name() == configs::<u32>()[it].algorithm.name()
            })
        };
        match (event, self.stage) {
            (_, Stage::Unloaded) => return false,
            (Switch(it) | FailedSwitch(it), Stage::Running | Stage::Dying) if !is_active(it) => {
                assert_eq!(
                    fib.begin_switch(configs()[it], 0, matches!(event, Switch(_))),
                    expected
                );
            }
            (SwitchToStock, Stage::Running) => fib.begin_switch_to_stock(),
            (EpochEnds, _) => fib.finish_switches(),
            (Shadow(it), Stage::Running | Stage::Dying) => {
                assert_eq!(fib.start_shadow(configs()[it]), expected)
            }
            (EndShadow, Stage::Running) => module.end_shadow::<u32>(fib.rib().id()),
            (Build, _) => (0..16).for_each(|_| module.run(Job::Rebuild)),
            (Collect, _) => module.run(Job::Collect),
            (Free, _) => module.run(Job::Free),
            (JailDies, Stage::Running) => {
                fib.begin_vnet_teardown();
                assert_eq!(fib.rib().subscriber_count(), 0);
                self.stage = Stage::Dying;
            }
            (TableIsFreed, Stage::Dying) => {
                fib.finish_vnet_teardown();
                self.stage = Stage::Freed;
            }
            (Unload, _) => {
                let is_wanted = fib.handles() > 0 || module.shadow::<u32>(fib.rib().id()).is_some();
                assert_eq!(module.unload(|| true), !is_wanted);
                self.stage = if is_wanted {
                    self.stage
                } else {
                    Stage::Unloaded
                };
            }
            _ => return false,
        }
        if self.stage == Stage::Running {
            self.hop += 1;
            self.fib.change((prefix("10.0.0.0/8"), self.hop));
            assert_eq!(self.fib.lookup(address("10.1.2.3")), target(self.hop));
        }
        true
    }

    fn check(&self) {
        let instances = self.instances();
        let handles: u32 = instances.iter().map(|it| it.0.handles()).sum();
        assert_eq!(handles as usize, self.fib.handles());
        assert!(instances.iter().filter(|it| it.0 == State::Shadow).count() <= 1);
        let has_stand_in = instances.iter().any(|it| it.0 == State::StandIn);
        assert!(!has_stand_in || instances.iter().any(|it| it.0.is_serving() && !it.2));
        assert!(self.stage == Stage::Running || instances.iter().all(|it| !it.0.follows_fib()));
    }

    /// From every state there is a way to an empty module.
    fn wind_down(mut self) {
        if self.stage != Stage::Unloaded {
            self.fib.select_stock();
            self.module.end_shadow::<u32>(self.fib.rib().id());
            advance(self.module, 100);
            assert_eq!(self.instances(), []);
            assert!(self.module.unload(|| true));
        }
        assert_eq!(
            (self.module.total_bytes(), self.fib.rib().subscriber_count()),
            (0, 0)
        );
        assert!(!self.module.references_next_hops());
    }
}

#[test]
fn every_reachable_state_is_sound_and_can_be_left() {
    let (mut seen, mut paths) = (HashSet::new(), VecDeque::from([Vec::new()]));
    while let Some(path) = paths.pop_front() {
        for event in EVENTS {
            let path = [&path[..], &[event]].concat();
            let outcome = std::panic::catch_unwind(|| {
                let world = World::after(&path)?;
                world.check();
                let mut instances = world.instances();
                // Those that follow no FIB differ only in their handles.
                for it in instances.iter_mut().filter(|it| !it.0.follows_fib()) {
                    *it = (it.0, "", false, false);
                }
                instances.sort_by_key(|it| it.0.follows_fib());
                let state = (world.stage, instances, world.fib.handles());
                world.wind_down();
                Some(state)
            });
            if let Some(state) = outcome.unwrap_or_else(|_| panic!("after {path:?}"))
                && state.1.len() <= MOST_INSTANCES
                && state.2 <= MOST_HANDLES
                && seen.insert(state)
            {
                paths.push_back(path);
            }
        }
    }
    let kinds: HashSet<_> = (seen.iter().flat_map(|it| &it.1))
        .map(|it| std::mem::discriminant(&it.0))
        .collect();
    // Draining lasts beyond one event only for a caller that is stopped, which `life_cycle` has.
    assert_eq!(kinds.len(), 5, "{} states", seen.len());
    println!("{} states", seen.len());
}
