//! The figures of a FIB and family. Reading them waits for no worker and no routing table.

use crate::life_cycle::{Fibs, Member, Record, Served, State, Totals};
use crate::platform::{Kernel, Rib, RibId, Shared};
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use rfib::{BuildError, Stats};
use rfib_abi::Figure;

/// A FIB's totals and one of its instances, at one moment.
pub struct Reading<'a, K: Kernel, A: Served> {
    kernel: &'a K,
    record: Option<Shared<Record>>,
    member: Option<Member<K, A>>,
    stats: Stats,
}

impl<'a, K: Kernel, A: Served> Reading<'a, K, A> {
    fn new(kernel: &'a K, record: Option<Shared<Record>>, member: Option<Member<K, A>>) -> Self {
        let stats =
            (member.as_ref()).map(|it| kernel.in_epoch(|epoch| it.instance.table.stats(epoch)));
        Self {
            kernel,
            record,
            member,
            stats: stats.unwrap_or_default(),
        }
    }

    /// That of the instance that forwards, or else of the shadow.
    pub(crate) fn of_fib(fibs: &'a Fibs<K>, rib: RibId) -> Self {
        let serving = fibs
            .members_of(rib)
            .filter(|it| it.state.is_serving())
            .last();
        let member = serving.or_else(|| fibs.members_of(rib).find(|it| it.state == State::Shadow));
        Self::new(fibs.kernel(), fibs.record(rib), member)
    }

    /// One for each instance that is wanted, in any network stack.
    pub(crate) fn of_each(
        fibs: &'a Fibs<K>,
        is_wanted: impl Fn(&Member<K, A>) -> bool + 'a,
    ) -> impl Iterator<Item = Self> {
        let members = fibs.members::<A>(is_wanted);
        members.map(|it| Self::new(fibs.kernel(), Some(it.instance.record.clone()), Some(it)))
    }

    pub fn state(&self) -> Option<State> {
        self.member.as_ref().map(|it| it.state)
    }

    pub fn rib(&self) -> Option<&impl Rib<A>> {
        self.member.as_ref().map(|it| &it.instance.rib)
    }

    pub fn structure(&self) -> Option<&'static str> {
        self.member.as_ref().map(|it| it.instance.name())
    }

    /// Whether a round of the audit has ended.
    pub fn is_checked(&self) -> bool {
        (self.member.as_ref()).is_some_and(|it| it.instance.audit.is_checked())
    }

    pub fn error(&self) -> Option<BuildError> {
        self.stats.error
    }

    pub fn reset_longest_lock(&self) {
        (self.member.as_ref()).inspect(|it| it.instance.table.reset_longest_lock());
    }

    fn total(&self, which: fn(&Totals) -> &AtomicU64) -> u64 {
        (self.record.as_ref()).map_or(0, |it| which(&it.totals).load(Relaxed))
    }

    fn error_is(&self, any: &[BuildError]) -> u64 {
        self.stats.error.is_some_and(|it| any.contains(&it)).into()
    }

    fn superpage_percent(&self) -> Option<u64> {
        let table = &self.member.as_ref()?.instance.table;
        self.kernel.in_epoch(|epoch| {
            let block = table.lookup_memory(epoch);
            (100 * self.kernel.superpage_bytes(block.clone()) as u64)
                .checked_div(block.len() as u64)
        })
    }

    fn audit_age(&self) -> Option<u64> {
        let audited_at_ns = self
            .member
            .as_ref()?
            .instance
            .record
            .audited_at_ns
            .load(Relaxed);
        Some(self.kernel.nanos().saturating_sub(audited_at_ns) / 1_000_000_000)
    }

    pub fn value(&self, figure: Figure) -> u64 {
        let stats = &self.stats;
        match figure {
            Figure::Bytes => stats.bytes,
            Figure::LookupBytes => stats.lookup_bytes,
            Figure::DirtyChunks => stats.dirty_chunks,
            Figure::Aggregating => stats.aggregating.into(),
            Figure::Changes => stats.changes,
            Figure::Rebuilds => stats.rebuilds,
            Figure::FailedAllocations => stats.failed_allocations,
            Figure::LongestLockNs => stats.longest_lock_ns,
            Figure::UnnotedChanges => stats.unnoted_changes,
            Figure::TreeLookups => stats.tree_lookups,
            Figure::Shadowing => (self.state() == Some(State::Shadow)).into(),
            Figure::SuperpagePercent => self.superpage_percent().unwrap_or(0),
            Figure::UnbuiltChunks => stats.unbuilt_chunks,
            Figure::CapReached => self.error_is(&[BuildError::MemoryCap, BuildError::GrowthLimit]),
            Figure::AuditRounds => self.total(|it| &it.audit_rounds),
            Figure::AuditAge => self.audit_age().unwrap_or(0),
            Figure::Quarantined => self.error_is(&[BuildError::Quarantine]),
            Figure::NewMismatches => self.total(|it| &it.new_mismatches),
            Figure::TotalMismatches => self.total(|it| &it.mismatches),
            Figure::TotalSwitches => self.total(|it| &it.switches),
            Figure::TotalChanges => self.total(|it| &it.changes),
            Figure::TotalRebuilds => self.total(|it| &it.rebuilds),
            Figure::TotalTreeLookups => self.total(|it| &it.tree_lookups),
            Figure::TotalUnnotedChanges => self.total(|it| &it.unnoted_changes),
            Figure::TotalFailedAllocations => self.total(|it| &it.failed_allocations),
        }
    }
}
