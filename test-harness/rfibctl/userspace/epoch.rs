//! Read sections that a writer can wait out, like FreeBSD's network epoch.

#![forbid(unsafe_code)]

use std::collections::BTreeSet;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

#[derive(Default)]
struct Tickets {
    next: u64,
    inside: BTreeSet<u64>,
}

#[derive(Default)]
pub struct Epoch {
    tickets: Mutex<Tickets>,
    someone_left: Condvar,
}

struct Section<'a>(&'a Epoch, u64);

impl Drop for Section<'_> {
    fn drop(&mut self) {
        self.0.tickets().inside.remove(&self.1);
        self.0.someone_left.notify_all();
    }
}

impl Epoch {
    fn tickets(&self) -> MutexGuard<'_, Tickets> {
        self.tickets.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs `reader` as a read section. Entering takes a lock, so do many lookups in one.
    pub fn enter<T>(&self, reader: impl FnOnce() -> T) -> T {
        let _section = {
            let mut tickets = self.tickets();
            let ticket = tickets.next;
            tickets.next += 1;
            tickets.inside.insert(ticket);
            Section(self, ticket)
        };
        reader()
    }

    /// Begins a wait for the sections that are open now, and returns its number.
    pub fn start_grace(&self) -> u64 {
        self.tickets().next
    }

    pub fn grace_is_over(&self, number: u64) -> bool {
        (self.tickets().inside.first()).is_none_or(|&it| it >= number)
    }

    /// Returns once the sections that are open now have ended.
    pub fn wait(&self) {
        let tickets = self.tickets();
        let now = tickets.next;
        let older = |tickets: &mut Tickets| tickets.inside.first().is_some_and(|&it| it < now);
        drop(self.someone_left.wait_while(tickets, older));
    }
}
