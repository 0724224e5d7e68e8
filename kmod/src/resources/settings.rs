//! The module's tunables.

#![forbid(unsafe_code)]

use crate::platform::Tenant;
use core::sync::atomic::{AtomicBool, AtomicI32, AtomicU32, AtomicUsize, Ordering::Relaxed};

const DEFAULT_DELAY_MS: u32 = 10;
const MAX_DELAY_MS: u32 = 60_000;
/// A full table of each family has about 4.5 million addresses to compare.
const DEFAULT_AUDIT_RATE: u32 = 25_000;
const MAX_AUDIT_RATE: u32 = 1_000_000;
/// What an empty table of any structure fits in.
pub(crate) const EMPTY_TABLE_BYTES: usize = 2 << 20;

/// A setting was given a value that it cannot take.
#[derive(Debug, Eq, PartialEq)]
pub struct OutOfRange;

pub struct Settings {
    delay_ms: AtomicU32,
    audit_rate: AtomicU32,
    auto_select: AtomicBool,
    allow_jails: AtomicBool,
    vectors: AtomicI32,
    max_bytes: AtomicUsize,
    max_total_bytes: AtomicUsize,
}

impl Settings {
    pub(crate) const fn new() -> Self {
        Self {
            delay_ms: AtomicU32::new(DEFAULT_DELAY_MS),
            audit_rate: AtomicU32::new(DEFAULT_AUDIT_RATE),
            auto_select: AtomicBool::new(false),
            allow_jails: AtomicBool::new(true),
            vectors: AtomicI32::new(-1),
            max_bytes: AtomicUsize::new(0),
            max_total_bytes: AtomicUsize::new(0),
        }
    }

    pub fn delay_ms(&self) -> u32 {
        self.delay_ms.load(Relaxed)
    }

    pub(crate) fn set_delay_ms(&self, value: i32) -> Result<(), OutOfRange> {
        self.delay_ms.store(up_to(MAX_DELAY_MS, value)?, Relaxed);
        Ok(())
    }

    /// The addresses that the audit compares in a second, in all FIBs together.
    pub fn audit_rate(&self) -> u32 {
        self.audit_rate.load(Relaxed)
    }

    pub fn set_audit_rate(&self, value: i32) -> Result<(), OutOfRange> {
        self.audit_rate
            .store(up_to(MAX_AUDIT_RATE, value)?, Relaxed);
        Ok(())
    }

    /// The most memory for one instance.
    pub fn max_bytes(&self) -> Option<usize> {
        Some(self.max_bytes.load(Relaxed)).filter(|&bytes| bytes != 0)
    }

    pub(crate) fn set_max_bytes(&self, value: i64) -> Result<(), OutOfRange> {
        self.max_bytes.store(cap(value)?, Relaxed);
        Ok(())
    }

    /// The most memory for all instances together.
    pub fn max_total_bytes(&self) -> Option<usize> {
        Some(self.max_total_bytes.load(Relaxed)).filter(|&bytes| bytes != 0)
    }

    /// A lower cap takes nothing away, but stops growth; 0 is none.
    pub fn set_max_total_bytes(&self, value: i64) -> Result<(), OutOfRange> {
        self.max_total_bytes.store(cap(value)?, Relaxed);
        Ok(())
    }

    /// Whether batches use vector registers; none leaves it to each table's trial.
    pub fn vectors(&self) -> Option<bool> {
        switch(self.vectors.load(Relaxed)).ok()
    }

    pub fn set_vectors(&self, value: i32) -> Result<(), OutOfRange> {
        if value != -1 {
            switch(value)?;
        }
        self.vectors.store(value, Relaxed);
        Ok(())
    }

    /// Whether the tenant may have structures.
    pub fn allows(&self, tenant: Tenant) -> bool {
        tenant == Tenant::Host || self.allow_jails.load(Relaxed)
    }

    pub fn set_allow_jails(&self, value: i32) -> Result<(), OutOfRange> {
        self.allow_jails.store(switch(value)?, Relaxed);
        Ok(())
    }

    pub fn auto_select(&self) -> bool {
        self.auto_select.load(Relaxed)
    }

    pub fn set_auto_select(&self, value: i32) -> Result<(), OutOfRange> {
        self.auto_select.store(switch(value)?, Relaxed);
        Ok(())
    }
}

fn up_to(most: u32, value: i32) -> Result<u32, OutOfRange> {
    (u32::try_from(value).ok().filter(|&it| it <= most)).ok_or(OutOfRange)
}

fn cap(value: i64) -> Result<usize, OutOfRange> {
    let bytes = usize::try_from(value).ok();
    (bytes.filter(|&bytes| bytes == 0 || bytes >= EMPTY_TABLE_BYTES)).ok_or(OutOfRange)
}

fn switch(value: i32) -> Result<bool, OutOfRange> {
    match value {
        0 | 1 => Ok(value == 1),
        _ => Err(OutOfRange),
    }
}
