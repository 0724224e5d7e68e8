//! One block, with the worker's account of the room in it.
//!
//! Room is handed out in order and never reused, so a lookup may go on reading what has been
//! replaced. It comes back when the live parts move to a new block.

use crate::basics::{Address, Buffer, BuildError, HopId, OutOfMemory, Prefix, always, invariant};
use crate::engine::config::Config;
use crate::engine::layout::{
    Block, Capacity, DIRECTORY_BITS, DIRECTORY_GROUPS, DIRECTORY_WORDS, Full, GROUP_BITS,
    GROUP_SLOTS, NodeRecord, Owned, Record, Slot, Slots, SoleWriter, Width,
};
use core::ops::Range;

/// Why something could not be stored.
pub(super) enum StoreError {
    /// The block must have this much room.
    NoRoom(Capacity),
    Failed(BuildError),
}

impl<T: Into<BuildError>> From<T> for StoreError {
    fn from(error: T) -> Self {
        Self::Failed(error.into())
    }
}

type OnDead<'a> = &'a dyn Fn(&Block, usize);

pub(super) struct Store<A> {
    block: Owned<Block>,
    /// Each directory's addresses; none once it is dead. A directory comes after its parent.
    directories: Buffer<Option<Prefix<A>>>,
    /// The directories, units and words handed out, and those of them that records lead to.
    used: Capacity,
    live: Capacity,
    /// The directories below this number have let go of the builds that they replaced.
    settled: usize,
}

impl<A: Address> Store<A> {
    /// A block in which nothing is built, and nothing marked yet.
    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    pub fn new(config: &Config<A>, capacity: Capacity, width: Width) -> Result<Self, OutOfMemory> {
        let shared = (config.algorithm.new_shared)(&config.options(), capacity.shared)?;
        let capacity = Capacity {
            shared: shared.bytes(),
            ..capacity
        };
        let block = Block::new(&config.algorithm.geometry, capacity, width, shared)?;
        Ok(Self {
            block: Owned::new(block)?,
            directories: Buffer::with_capacity(capacity.directories)?,
            used: Capacity::NONE,
            live: Capacity::NONE,
            settled: 0,
        })
    }

    /// A block in which every chunk awaits its first build.
    pub fn all_queued(
        config: &Config<A>,
        capacity: Capacity,
        width: Width,
    ) -> Result<Self, OutOfMemory> {
        let store = Self::new(config, capacity, width)?;
        // SAFETY: nobody else knows of this block.
        let sole = unsafe { SoleWriter::worker() };
        for slots in (0..store.block.geometry.root_groups()).map(Slots::all) {
            store.block.marks.set_dirty(slots, &sole);
            store.block.marks.queue(slots);
        }
        Ok(store)
    }

    pub fn block(&self) -> &Block {
        &self.block
    }

    pub fn used(&self) -> Capacity {
        self.used
    }

    pub fn live(&self) -> Capacity {
        self.live
    }

    /// All that a store like this one would hold with that capacity.
    pub fn bytes_with(&self, capacity: &Capacity) -> usize {
        Block::bytes(self.block.geometry, capacity)
            + size_of_val(&*self.block.shared)
            + capacity.directories * size_of::<Option<Prefix<A>>>()
    }

    pub fn bytes(&self) -> usize {
        self.bytes_with(&self.block.capacity)
    }

    fn directory_number(&self, group: usize) -> Option<usize> {
        Some(group.checked_sub(self.block.geometry.root_groups())? / DIRECTORY_GROUPS)
    }

    pub fn groups_of(&self, directory: usize) -> Range<usize> {
        let first = self.block.geometry.first_slot_of(directory) / GROUP_SLOTS;
        first..first + DIRECTORY_GROUPS
    }

    /// The addresses of the directory that holds a group; none for the root or a dead one.
    pub fn directory_around(&self, group: usize) -> Option<Prefix<A>> {
        *self.directories.get(self.directory_number(group)?)?
    }

    /// The addresses of a group; none if its directory is dead.
    pub fn prefix_of(&self, group: usize) -> Option<Prefix<A>> {
        let geometry = self.block.geometry;
        let Some(beyond_root) = group.checked_sub(geometry.root_groups()) else {
            return Some(Prefix::ALL.part(geometry.root_bits - GROUP_BITS, group));
        };
        let (directory, bits) = (self.directory_around(group)?, DIRECTORY_BITS - GROUP_BITS);
        Some(directory.part(bits, beyond_root % DIRECTORY_GROUPS))
    }

    /// The slot of a chunk, or the first one of a group.
    pub fn index_of(&self, prefix: Prefix<A>) -> usize {
        let (index, depth) = self.descend(prefix);
        invariant(depth >= prefix.length());
        index
    }

    /// The slot that the records have for `prefix`, whatever is dirty, and its chunk's length.
    pub fn descend(&self, prefix: Prefix<A>) -> (usize, u8) {
        let (records, geometry) = (&self.block.records, self.block.geometry);
        let mut depth = geometry.root_bits;
        let mut index = prefix.first().field(0, depth) as usize;
        while depth < prefix.length()
            && let Record::Directory(at) = records.get(index)
        {
            let part = prefix.first().field(depth, DIRECTORY_BITS) as usize;
            index = geometry.first_slot_of(records.directory(at).0) + part;
            depth += DIRECTORY_BITS;
        }
        (index, depth)
    }

    /// The groups of the root and of each live directory, in order.
    pub fn live_groups(&self) -> impl Iterator<Item = usize> {
        let live = (0..).zip(&*self.directories).filter(|it| it.1.is_some());
        (0..self.block.geometry.root_groups()).chain(live.flat_map(|it| self.groups_of(it.0)))
    }

    /// The words of a record's node.
    pub fn node(&self, node: NodeRecord) -> &[u32] {
        // SAFETY: a node's record is only made by `add_node`, which has written these units.
        unsafe { self.block.node(node.first_unit, node.units.into()) }
    }

    /// What the slot of a clean chunk holds.
    pub fn slot_for(&self, record: Record) -> Slot {
        match record {
            Record::Unbuilt => Slot::DIRTY,
            Record::Covered { hop, .. } => Slot::leaf(hop),
            Record::Node(at) => self.block.records.node(at).slot,
            Record::Directory(at) => {
                let number = self.block.records.directory(at).0;
                let prefix = always(self.directories.get(number).copied().flatten());
                (self.block).directory_slot(number, prefix.map_or(0, Prefix::length))
            }
        }
    }

    /// Checks that there is room for `need`, and for a page besides.
    fn check_room(&self, mut need: Capacity) -> Result<(), StoreError> {
        let (used, capacity) = (self.used, self.block.capacity);
        need.words += GROUP_SLOTS;
        let fits = used.directories + need.directories <= capacity.directories
            && used.units + need.units <= capacity.units
            && used.words + need.words <= capacity.words;
        fits.then_some(()).ok_or(StoreError::NoRoom(need))
    }

    fn needs_page(&self, slots: Slots, record: Record) -> bool {
        slots.bits != !0 && (self.block.records.common(slots.group)).is_some_and(|it| it != record)
    }

    /// Checks that there is room to give slots a record that takes none itself.
    pub fn check_room_for(&self, slots: Slots, record: Record) -> Result<(), StoreError> {
        let needs_page = self.needs_page(slots, record);
        (self.check_room(Capacity::NONE)).or_else(|it| if needs_page { Err(it) } else { Ok(()) })
    }

    fn take_words(&mut self, words: usize) -> usize {
        self.used.words += words;
        self.live.words += words;
        self.used.words - words
    }

    /// Stores a node of whole units. Its links, and the slot in `head`, are for an offset of `from`.
    pub fn add_node(
        &mut self,
        (node, from): (&[u32], i32),
        mut head: NodeRecord,
        ranges: impl Iterator<Item = u32>,
    ) -> Result<Record, StoreError> {
        let geometry = self.block.geometry;
        let need = Capacity {
            units: geometry.units(node.len()),
            words: head.shape.words(),
            ..Capacity::NONE
        };
        head.first_unit = self.used.units;
        head.units = u16::try_from(need.units).map_err(|_| BuildError::FormatLimit)?;
        self.check_room(need)?;
        self.block.shared.admit(node).map_err(|full| match full {
            Full::AtAnySize => BuildError::FormatLimit.into(),
            Full::Needs(shared) => StoreError::NoRoom(Capacity { shared, ..need }),
        })?;
        // SAFETY: this is the worker, `check_room` found room, and units are handed out once.
        unsafe { self.block.write_node(head.first_unit, node, from) };
        self.used.units += need.units;
        self.live.units += need.units;
        if head.units > 0 {
            let distance = (self.block.node_offset(head.first_unit) - from) << geometry.tag_shift;
            head.slot = Slot(head.slot.0.wrapping_add_signed(distance));
        }
        let at = self.take_words(need.words);
        self.block.records.write_node(at, head, ranges);
        Ok(Record::Node(at))
    }

    fn open_directory(&mut self, prefix: Prefix<A>) -> Result<usize, StoreError> {
        self.check_room(Capacity {
            directories: 1,
            words: DIRECTORY_WORDS,
            ..Capacity::NONE
        })?;
        let number = self.directories.len();
        self.directories.push(Some(prefix))?;
        // SAFETY: this is the worker, `check_room` found room, and numbers are handed out once.
        unsafe { self.block.open_directory(number, prefix.length()) };
        self.used.directories += 1;
        self.live.directories += 1;
        Ok(number)
    }

    fn add_directory_record(&mut self, number: usize, replaced: Record) -> Record {
        let at = self.take_words(DIRECTORY_WORDS);
        self.block.records.write_directory(at, number, replaced);
        Record::Directory(at)
    }

    /// Makes a chunk a directory unless it is one, and returns the directory's groups. The
    /// chunk's last build answers for theirs until [`Store::forget_replaced`].
    pub fn split(&mut self, index: usize, prefix: Prefix<A>) -> Result<Range<usize>, StoreError> {
        let number = match self.block.records.get(index) {
            Record::Directory(at) => self.block.records.directory(at).0,
            replaced => {
                let number = self.open_directory(prefix)?;
                let record = self.add_directory_record(number, replaced);
                self.write(Slots::one(index), record);
                number
            }
        };
        Ok(self.groups_of(number))
    }

    /// Lets go of the builds that directories replaced.
    pub fn forget_replaced(&mut self) {
        for number in core::mem::replace(&mut self.settled, self.used.directories)..self.settled {
            if let Some(&Some(prefix)) = self.directories.get(number)
                && let Record::Directory(at) = self.block.records.get(self.index_of(prefix))
            {
                let replaced = self.block.records.directory(at).1;
                (self.block.records).write_directory(at, number, Record::Unbuilt);
                self.release(replaced, &|_, _| ());
            }
        }
    }

    /// There must be room for a page, if that needs one.
    fn write(&mut self, slots: Slots, record: Record) {
        self.block.marks.set_partly_changed(slots, false);
        if self.block.records.common(slots.group) == Some(record) {
            return;
        }
        if self.needs_page(slots, record) {
            let at = self.take_words(GROUP_SLOTS);
            self.block.records.open_page(slots.group, at);
        }
        if self.block.records.set(slots, record) {
            self.live.words -= GROUP_SLOTS;
        }
    }

    /// Gives dirty slots a new record, and writes off their old ones. It calls back for each
    /// group of a directory that dies, and says whether a slot had a different build.
    pub fn replace(&mut self, slots: Slots, record: Record, on_dead: OnDead<'_>) -> bool {
        let is_other_build = |old| old != record && old != Record::Unbuilt;
        let mut had_other = false;
        match self.block.records.common(slots.group) {
            Some(common) => had_other = is_other_build(common),
            // Their memory stays as it is, so lookups may still be led there meanwhile.
            None => slots.indices().for_each(|index| {
                let old = self.block.records.get(index);
                had_other |= is_other_build(old);
                self.release(old, on_dead);
            }),
        }
        self.write(slots, record);
        had_other
    }

    /// It recurses once for each byte of an address at most.
    fn release(&mut self, record: Record, on_dead: OnDead<'_>) {
        match record {
            Record::Unbuilt | Record::Covered { .. } => {}
            Record::Node(at) => {
                let node = self.block.records.node(at);
                self.block.shared.withdraw(self.node(node));
                self.live.units -= usize::from(node.units);
                self.live.words -= node.shape.words();
            }
            Record::Directory(at) => {
                let (number, replaced) = self.block.records.directory(at);
                self.release(replaced, on_dead);
                for group in self.groups_of(number) {
                    if self.block.records.common(group).is_none() {
                        self.live.words -= GROUP_SLOTS;
                        for index in Slots::all(group).indices() {
                            self.release(self.block.records.get(index), on_dead);
                        }
                    }
                    on_dead(&self.block, group);
                }
                always(self.directories.get_mut(number).and_then(Option::take));
                self.live.directories -= 1;
                self.live.words -= DIRECTORY_WORDS;
            }
        }
    }

    /// Fills this new store with the live records and nodes of `old`, in the same order.
    /// Returns the new number of each of the old directories.
    #[inline(never)] // Keeps its locals out of the frame of the whole pass.
    pub fn copy_from(
        &mut self,
        old: &Self,
        throttle: &dyn Fn(),
    ) -> Result<Buffer<usize>, StoreError> {
        for hop in 0..old.block.capacity.hops.min(self.block.capacity.hops) as HopId {
            (self.block).set_next_hop(hop, old.block.next_hop(hop).unwrap_or_default());
        }
        let mut numbers = Buffer::with_capacity(old.directories.len())?;
        for &directory in old.directories.iter() {
            numbers.push(self.directories.len())?;
            directory.map(|it| self.open_directory(it)).transpose()?;
        }
        for (group, old_group) in old.live_groups().enumerate() {
            if let Some(common) = old.block.records.common(old_group) {
                self.write(Slots::all(group), common);
                continue;
            }
            let page = self.take_words(GROUP_SLOTS);
            self.block.records.open_page(group, page);
            for place in 0..GROUP_SLOTS {
                let record = old.block.records.get(old_group * GROUP_SLOTS + place);
                let record = self.copy_record(old, record, &numbers)?;
                self.block.records.write(page + place, record);
            }
            throttle();
        }
        self.settled = numbers
            .get(old.settled)
            .map_or(self.used.directories, |&it| it);
        Ok(numbers)
    }

    fn copy_record(
        &mut self,
        old: &Self,
        record: Record,
        numbers: &[usize],
    ) -> Result<Record, StoreError> {
        let records = &old.block.records;
        Ok(match record {
            Record::Unbuilt | Record::Covered { .. } => record,
            Record::Node(at) => {
                let head = records.node(at);
                let node = (old.node(head), old.block.node_offset(head.first_unit));
                self.add_node(node, head, records.range_words(at))?
            }
            Record::Directory(at) => {
                let (number, replaced) = records.directory(at);
                let replaced = self.copy_record(old, replaced, numbers)?;
                self.add_directory_record(always(numbers.get(number)).map_or(0, |&it| it), replaced)
            }
        })
    }

    /// Where a group goes in a copy. That of a dead directory gives the next live one's first.
    pub fn group_in_copy(&self, group: usize, numbers: &[usize]) -> usize {
        let Some(old) = self.directory_number(group) else {
            return group;
        };
        let new = numbers.get(old).map_or(self.live.directories, |&it| it);
        let within =
            (self.directory_around(group)).map_or(0, |_| group - self.groups_of(old).start);
        self.groups_of(new).start + within
    }

    /// Sets the slots and marks of a copy that has no readers yet.
    pub fn copy_marks(&self, old: &Self, sole: &SoleWriter) {
        let (block, marks) = (self.block(), &old.block.marks);
        // From here on, a hint in the old block is a mark that the copy may have missed.
        while marks.take_hint(0).is_some() {}
        for (all, old_group) in (0..).map(Slots::all).zip(old.live_groups()) {
            // The queue first: whatever is in it was dirty before.
            let (queued, dirty) = (marks.queued(old_group).bits, marks.dirty(old_group).bits);
            let set = |slots, record| block.set(slots, self.slot_for(record), sole);
            match block.records.common(all.group) {
                Some(common) => set(all.with(!dirty), common),
                None => (all.with(!dirty).indices())
                    .for_each(|it| set(Slots::one(it), block.records.get(it))),
            }
            block.marks.set_dirty(all.with(dirty), sole);
            block.marks.queue(all.with(queued));
        }
    }

    /// Repeats in a copy the marks that `old` has got since the last call.
    pub fn catch_up(&self, old: &Self, numbers: &[usize], sole: &SoleWriter) {
        let (marks, mut from) = (&old.block.marks, 0);
        while let Some(old_group) = marks.take_hint(from) {
            from = old_group + 1;
            if old.prefix_of(old_group).is_some() {
                let all = Slots::all(old.group_in_copy(old_group, numbers));
                let marked = all.with(marks.queued(old_group).bits);
                self.block.mark_slots(marked, sole);
            }
        }
    }
}
