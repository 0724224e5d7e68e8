//! The module's lines in the kernel's log.

use super::text::Text;
use super::{clock, family};
use crate::platform::Event;
use core::ffi::c_int;
use core::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use rfib::Address;
use rfib_sys as sys;

const LINES_PER_SECOND: u32 = 10;

/// A rate limit. Threads that race may let a line too many pass.
struct Limit {
    second: AtomicU64,
    lines: AtomicU32,
    dropped: AtomicU32,
}

impl Limit {
    const fn new() -> Self {
        Self {
            second: AtomicU64::new(0),
            lines: AtomicU32::new(0),
            dropped: AtomicU32::new(0),
        }
    }

    /// Switches do not crowd out trouble, and nor do jails the host.
    fn of(is_routine: bool, is_jail: bool) -> &'static Self {
        static LIMITS: [[Limit; 2]; 2] = [const { [const { Limit::new() }; 2] }; 2];

        let [trouble, routine] = &LIMITS;
        let [host, jails] = if is_routine { routine } else { trouble };
        if is_jail { jails } else { host }
    }

    /// None if this line is one too many, and otherwise how many were before it.
    fn admit(&self) -> Option<u32> {
        let second = clock::nanos() / 1_000_000_000;
        if self.second.swap(second, Relaxed) != second {
            self.lines.store(0, Relaxed);
        }
        if self.lines.fetch_add(1, Relaxed) < LINES_PER_SECOND {
            return Some(self.dropped.swap(0, Relaxed));
        }
        self.dropped.fetch_add(1, Relaxed);
        None
    }
}

pub(super) fn line(level: u32, text: &[u8]) {
    let (format, len) = (c"rfib: %.*s\n".as_ptr(), text.len() as c_int);
    // SAFETY: the arguments are those that the format names.
    unsafe { sys::log(level as c_int, format, len, text.as_ptr()) }
}

/// Names the radix tree's next hop for an address.
type NextHopOf<'a, A> = &'a dyn Fn(A, &mut Text);

#[inline(never)] // Keeps the text out of its callers' frames.
pub(super) fn event<A: Address>(
    jail: i32,
    fib: u32,
    event: Event<A>,
    next_hop_of: NextHopOf<'_, A>,
) {
    use Event::*;
    let is_routine = matches!(
        event,
        TakesOver { .. } | Left | Outgrown | ShadowBegan(_) | ShadowEnded(_)
    );
    // An instance has two mismatches at most before the operator acts.
    let limit = Some(Limit::of(is_routine, jail != 0));
    let limit = limit.filter(|_| !matches!(event, Mismatch { .. }));
    let Some(dropped) = limit.map_or(Some(0), Limit::admit) else {
        return;
    };
    let text = &mut Text::new();
    match jail {
        0 => text.words(""),
        jail @ 1.. => text.words("jail ").number(jail as u64).words(", "),
        _ => text.words("a jail, "),
    };
    (text
        .words(family::name::<A>())
        .words(" FIB ")
        .number(fib.into()))
    .words(": ");
    describe(event, next_hop_of, text);
    if dropped > 0 {
        (text.words(" (after ").number(dropped.into())).words(" lines that were left out)");
    }
    let level = if is_routine {
        sys::LOG_NOTICE
    } else {
        sys::LOG_WARNING
    };
    line(level, text.as_bytes());
}

fn describe<A: Address>(event: Event<A>, next_hop_of: NextHopOf<'_, A>, text: &mut Text) {
    match event {
        Event::TakesOver { name, is_built } => text.words(name).words(match is_built {
            true => " takes over",
            false => " takes over; the radix tree answers until it is built",
        }),
        Event::Left => text.words("an algorithm that is not rfib's takes over"),
        Event::Outgrown => text.words("too large for its algorithm; the radix tree takes over"),
        Event::ShadowBegan(name) => text.words(name).words(" begins as a shadow"),
        Event::ShadowEnded(name) => text.words(name).words(" ends as a shadow"),
        Event::Refused(limit) => {
            (text.words(limit.reason())).words("; the FIB keeps its algorithm")
        }
        Event::Failed(error, prefix) => {
            (text.words(error.reason())).words("; the radix tree answers for the unbuilt chunks");
            prefix.map(|it| text.words(", from ").prefix(it).words(" on"));
            text
        }
        Event::Recovered => text.words("recovered; every chunk is built"),
        Event::WaitsBegan => text.words("lookups ask the radix tree, and may wait for its lock"),
        Event::WaitsEnded(lookups) => (text
            .words("lookups no longer ask the radix tree, after ")
            .number(lookups))
        .words(" did"),
        Event::Mismatch {
            address,
            chunks,
            is_repeat,
        } => {
            (text.words("mismatch at ").address(address)).words(", where the radix tree has ");
            // rfib's own answer may be a next hop that has been freed, so it is never touched.
            next_hop_of(address, text);
            match is_repeat {
                false => text.words("; rebuilding ").prefix(chunks),
                true => (text.words("; in ").prefix(chunks))
                    .words(", and not the first, so the tree answers until `rfibctl reset`"),
            }
        }
        Event::NoAggregation(name) => text.words(name).words(" cannot aggregate its routes"),
    };
}

/// Logs each doubling of their count, so that one which recurs cannot flood the log.
#[inline(never)] // Keeps the text out of its caller's frame.
pub(super) fn broken_invariants() {
    static LOGGED: AtomicU64 = AtomicU64::new(0);

    if let (count, Some(place)) = rfib::broken_invariants()
        && count > 2 * LOGGED.load(Relaxed)
    {
        LOGGED.store(count, Relaxed);
        let text = &mut Text::new();
        text.words("internal error at ")
            .words(place.file())
            .words(":");
        (text.number(place.line().into()).words(", ").number(count))
            .words(" so far; please report it");
        line(sys::LOG_WARNING, text.as_bytes());
    }
}
