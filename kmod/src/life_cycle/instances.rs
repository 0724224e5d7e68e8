//! One family's instances, and every change of their states. Each happens under [`Lock::Fibs`].

use super::instance::{Instance, Refusal};
use super::state::State;
use crate::platform::{Event, Guarded, Job, Kernel, Lock, Rib, RibId, Shared, try_insert};
use crate::resources::{InstanceId, Resources};
use alloc::vec::Vec;
use core::sync::atomic::Ordering::Relaxed;
use rfib::{Address, Algorithm, BuildError, InEpoch, OutOfMemory, WriteLocked, invariant};

/// An instance with its state. Outside this file it is a copy, and the state may have moved on.
pub struct Member<K: Kernel, A: Address> {
    pub(crate) instance: Shared<Instance<K, A>>,
    pub(crate) state: State,
    build: Build,
}

#[derive(Clone, Copy, Eq, PartialEq)]
enum Build {
    /// Its first pass has not ended.
    First {
        stand_in: Option<InstanceId>,
    },
    Done,
}

impl<K: Kernel, A: Address> Clone for Member<K, A> {
    fn clone(&self) -> Self {
        let instance = self.instance.clone();
        Self { instance, ..*self }
    }
}

impl<K: Kernel, A: Address> Member<K, A> {
    pub(crate) fn is_built(&self) -> bool {
        self.build == Build::Done
    }

    fn enter(&mut self, next: State) {
        invariant(self.state.may_become(next));
        self.state = next;
    }

    /// The chunks for which it would ask the tree; none if it can answer for no FIB at all.
    fn gaps(&self, epoch: &InEpoch) -> Option<u64> {
        let stats = self
            .state
            .follows_fib()
            .then(|| self.instance.table.stats(epoch))?;
        (stats.error != Some(BuildError::Quarantine)).then_some(stats.unbuilt_chunks)
    }

    fn end_stand_in(&mut self) {
        if let Build::First { stand_in } = &mut self.build {
            *stand_in = None;
            // SAFETY: this takes nothing.
            unsafe { self.instance.table.set_stand_in(None) };
        }
    }

    /// It is no longer the operator's or the framework's, but may be another instance's.
    fn step_back(&mut self) {
        if self.state == State::Shadow {
            self.instance
                .rib
                .log(Event::ShadowEnded(self.instance.name()));
        }
        self.enter(State::StandIn);
        self.end_stand_in();
    }

    fn log_taking_over(&self) {
        let Self {
            instance, build, ..
        } = self;
        instance.record.totals.switches.fetch_add(1, Relaxed);
        instance.rib.log(Event::TakesOver {
            name: instance.name(),
            is_built: *build != Build::First { stand_in: None },
        });
    }
}

struct List<K: Kernel, A: Address> {
    /// In the order of their ids, so a routing table's stand together.
    members: Vec<Member<K, A>>,
    /// It takes no more while the module is being unloaded.
    is_closed: bool,
}

impl<K: Kernel, A: Address> List<K, A> {
    fn place_of(&self, id: InstanceId) -> usize {
        self.members.partition_point(|it| it.instance.id < id)
    }

    fn of_fib(&mut self, rib: RibId) -> &mut [Member<K, A>] {
        let start = self.members.partition_point(|it| it.instance.id.rib < rib);
        let end = self.members.partition_point(|it| it.instance.id.rib <= rib);
        self.members.get_mut(start..end).unwrap_or_default()
    }
}

/// # Invariants
///
/// A member that is not [`State::Draining`] stays in the list, and so keeps its subscription's
/// subscriber and any table that it stands in for in place.
pub struct Instances<K: Kernel, A: Address>(Guarded<List<K, A>>);

impl<K: Kernel, A: Address> Instances<K, A> {
    pub(super) const fn new() -> Self {
        let list = List {
            members: Vec::new(),
            is_closed: false,
        };
        Self(Guarded::new(Lock::Fibs, list))
    }

    /// Changes a routing table's members, and then retires the stand-ins that nobody needs.
    fn change<T>(
        &self,
        resources: &Resources<K>,
        rib: RibId,
        change: impl FnOnce(&mut List<K, A>) -> T,
    ) -> T {
        self.0.with(&resources.kernel, |list| {
            let (outcome, members) = (change(list), list.of_fib(rib));
            let is_idle = |members: &[Member<K, A>], it: &Member<K, A>| {
                let stand_in = Some(it.instance.id);
                it.state == State::StandIn
                    && !members
                        .iter()
                        .any(|it| it.build == Build::First { stand_in })
            };
            while let Some(place) = members.iter().position(|it| is_idle(members, it))
                && let Some(member) = members.get_mut(place)
            {
                member.enter(State::Retired);
                member.instance.wake();
                resources.set_timer(Job::Collect, 0);
            }
            outcome
        })
    }

    fn change_one(
        &self,
        resources: &Resources<K>,
        id: InstanceId,
        change: impl FnOnce(&mut Member<K, A>),
    ) {
        self.change(resources, id.rib, |list| {
            list.of_fib(id.rib)
                .iter_mut()
                .find(|it| it.instance.id == id)
                .map(change);
        });
    }

    /// The members from `first` on that are wanted. It holds the lock only for each step.
    pub(super) fn from<'a>(
        &'a self,
        kernel: &'a K,
        mut first: InstanceId,
        is_wanted: impl Fn(&Member<K, A>) -> bool + 'a,
    ) -> impl Iterator<Item = Member<K, A>> + 'a {
        core::iter::from_fn(move || {
            let found = self.0.with(kernel, |list| {
                let later = list.members.get(list.place_of(first)..)?;
                later.iter().find(|it| is_wanted(it)).cloned()
            })?;
            first = found.instance.id;
            first.serial += 1;
            Some(found)
        })
    }

    /// Gives the framework an instance that the FIB has already, if one will do.
    pub(super) fn reuse(
        &self,
        resources: &Resources<K>,
        rib: &K::Rib<A>,
        algorithm: &Algorithm<A>,
        epoch: &InEpoch,
    ) -> Option<Shared<Instance<K, A>>> {
        // One that is serving is from an earlier attempt at this switch, and need not be built.
        let will_do = |it: &&mut Member<K, A>| {
            it.instance.has_structure(algorithm)
                && (it.gaps(epoch))
                    .is_some_and(|gaps| it.state.is_serving() || it.is_built() && gaps == 0)
        };
        self.change(resources, rib.id(), |list| {
            let member = list.of_fib(rib.id()).iter_mut().rfind(will_do)?;
            let handles = member.state.handles() + 1;
            member.enter(State::Serving { handles });
            if handles == 1 {
                member.log_taking_over();
            }
            Some(member.instance.clone())
        })
    }

    /// Has a new instance follow its routing table, as the shadow or else for the framework.
    pub(super) fn add(
        &self,
        resources: &Resources<K>,
        instance: &Shared<Instance<K, A>>,
        state: State,
        (lock, epoch): (&WriteLocked, &InEpoch),
    ) -> Result<(), Refusal> {
        invariant(matches!(
            state,
            State::Shadow | State::Serving { handles: 1 }
        ));
        instance.catch_up(lock);
        self.change(resources, instance.id.rib, |list| {
            // A dying network stack looks for its instances under this lock, after it has said so.
            if list.is_closed || instance.rib.is_dying() {
                return Err(Refusal::Dying);
            }
            list.members.try_reserve(1).map_err(|_| OutOfMemory)?;
            // SAFETY: it joins the list below, in the room that has just been reserved.
            unsafe { instance.subscribe(lock) }?;
            let others = list.of_fib(instance.id.rib);
            let mut member = Member {
                instance: instance.clone(),
                state,
                build: Build::First { stand_in: None },
            };
            if state == State::Shadow {
                (others.iter_mut().filter(|it| it.state == state)).for_each(Member::step_back);
                instance.rib.log(Event::ShadowBegan(instance.name()));
            } else {
                let built = others.iter().filter(|it| it.is_built());
                let ranked = built.filter_map(|it| Some((it.gaps(epoch)?, &it.instance)));
                if let Some((_, other)) = ranked.min_by_key(|it| it.0) {
                    member.build = Build::First {
                        stand_in: Some(other.id),
                    };
                    // SAFETY: `other` is not retired while it is named here, and is freed a grace
                    // period after that at the earliest. Being built, it has no stand-in itself.
                    unsafe { instance.table.set_stand_in(Some(&other.table)) };
                }
                member.log_taking_over();
            }
            let place = list.place_of(instance.id);
            Ok(try_insert(&mut list.members, place, member)?)
        })
    }

    /// Takes one of the framework's handles back. The routing table may be gone.
    pub(super) fn release(&self, resources: &Resources<K>, instance: &Instance<K, A>) {
        self.change(resources, instance.id.rib, |list| {
            let members = list.of_fib(instance.id.rib);
            let serving = members.iter().filter(|it| it.state.is_serving()).count();
            let Some(member) = members.iter_mut().find(|it| it.instance.id == instance.id) else {
                invariant(false);
                return;
            };
            match (member.state, member.state.handles().saturating_sub(1)) {
                (State::Serving { .. }, 0) => {
                    member.step_back();
                    if serving == 1 {
                        instance.record.totals.switches.fetch_add(1, Relaxed);
                        instance.record.set_previous(&[]);
                        instance.rib.log(Event::Left);
                    }
                }
                (State::Serving { .. }, handles) => member.enter(State::Serving { handles }),
                (_, handles) => {
                    member.enter(State::Abandoned { handles });
                    resources.set_timer(Job::Free, 0);
                }
            }
        });
    }

    pub(super) fn end_shadow(&self, resources: &Resources<K>, rib: RibId) {
        self.change(resources, rib, |list| {
            let members = list.of_fib(rib).iter_mut();
            (members.filter(|it| it.state == State::Shadow)).for_each(Member::step_back);
        });
    }

    /// Takes note that a table answers for itself.
    pub(super) fn note_built(&self, resources: &Resources<K>, id: InstanceId) {
        self.change_one(resources, id, |member| {
            member.end_stand_in();
            member.build = Build::Done;
        });
    }

    /// For a table that has just been left to the tree.
    pub(super) fn note_abandoned(&self, resources: &Resources<K>, id: InstanceId) {
        self.change_one(resources, id, |member| {
            if member.state == State::Shadow {
                member.step_back();
            }
            let handles = member.state.handles();
            member.enter(State::Abandoned { handles });
            member.end_stand_in();
        });
        resources.set_timer(Job::Free, 0);
    }

    /// True if any is draining now.
    pub(super) fn begin_draining(&self, kernel: &K) -> bool {
        self.0.with(kernel, |list| {
            let members = list.members.iter_mut();
            (members.filter(|it| it.state == State::Abandoned { handles: 0 }))
                .for_each(|it| it.enter(State::Draining));
            list.members.iter().any(|it| it.state == State::Draining)
        })
    }

    /// The caller's own reference keeps the freeing outside the lock.
    pub(super) fn remove(&self, kernel: &K, member: &Member<K, A>) {
        invariant(member.state == State::Draining);
        self.0.with(kernel, |list| {
            list.members
                .retain(|it| it.instance.id != member.instance.id);
            if list.members.is_empty() {
                list.members = Vec::new();
            }
        });
    }

    /// False if it cannot be closed, because it has members.
    pub(super) fn set_closed(&self, kernel: &K, is_closed: bool) -> bool {
        self.0.with(kernel, |list| {
            list.is_closed = is_closed && list.members.is_empty();
            list.is_closed == is_closed
        })
    }
}
