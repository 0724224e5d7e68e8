//! The numbers that the module shows for each FIB and family.

use core::ffi::CStr;

/// Defines an enum whose members each have a name and a description.
macro_rules! named {
    ($(#[$about:meta])* $type:ident { $($member:ident: $name:literal, $description:literal;)* }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, Eq, PartialEq)]
        pub enum $type {
            $($member),*
        }

        impl $type {
            pub const ALL: &[Self] = &[$(Self::$member),*];

            pub fn c_name(self) -> &'static CStr {
                match self {
                    $(Self::$member => $name),*
                }
            }

            pub fn name(self) -> &'static str {
                self.c_name().to_str().unwrap_or_default()
            }

            pub fn description(self) -> &'static CStr {
                match self {
                    $(Self::$member => $description),*
                }
            }
        }
    };
}

named! {
    /// Each has a sysctl of its own for each FIB and family.
    Figure {
        Bytes: c"bytes", c"Memory held";
        LookupBytes: c"lookup_bytes", c"Memory that lookups in built chunks can touch";
        DirtyChunks: c"dirty_chunks", c"Chunks that await a rebuild";
        Aggregating: c"aggregating", c"Whether ORTC is at work";
        Changes: c"changes", c"Route changes seen";
        Rebuilds: c"rebuilds", c"Chunks built";
        FailedAllocations: c"failed_allocations", c"Allocations that failed";
        LongestLockNs: c"longest_lock_ns",
            c"Longest hold of a lock that a route change can wait for; 0 resets it";
        UnnotedChanges: c"unnoted_changes", c"Route changes that could not be recorded";
        TreeLookups: c"tree_lookups", c"Lookups that asked the radix tree, and may have waited";
        Shadowing: c"shadowing", c"Whether these are the figures of a shadow";
        SuperpagePercent: c"superpage_percent",
            c"Share of the memory that lookups read which lies in superpages";
        UnbuiltChunks: c"unbuilt_chunks",
            c"Chunks that await their first build, or cannot be built";
        CapReached: c"cap_reached",
            c"Whether max_bytes or max_total_bytes keeps something from being built";
        AuditRounds: c"audit_rounds", c"Full rounds of the audit";
        AuditAge: c"audit_age", c"Seconds since the audit's last full round";
        Quarantined: c"quarantined",
            c"Whether the radix tree answers, because a mismatch has recurred";
        NewMismatches: c"new_mismatches",
            c"Mismatches since the last reset; 0 resets it, and ends a quarantine";
        TotalMismatches: c"total_mismatches", c"Mismatches that the audit found";
        TotalSwitches: c"total_switches", c"Switches to and from structures";
        TotalChanges: c"total_changes", c"Route changes seen by any structure";
        TotalRebuilds: c"total_rebuilds", c"Chunks built by all structures";
        TotalTreeLookups: c"total_tree_lookups",
            c"Lookups that asked the radix tree, under all structures";
        TotalUnnotedChanges: c"total_unnoted_changes",
            c"Route changes that could not be recorded, under all structures";
        TotalFailedAllocations: c"total_failed_allocations",
            c"Allocations that failed, under all structures";
    }
}

impl Figure {
    /// Whether 0 may be written to it.
    pub fn can_reset(self) -> bool {
        matches!(self, Self::LongestLockNs | Self::NewMismatches)
    }

    /// Whether the host has its sum for each jail.
    pub fn is_summed_for_jails(self) -> bool {
        use Figure::*;
        matches!(
            self,
            Bytes | UnbuiltChunks | CapReached | NewMismatches | TotalTreeLookups
        )
    }
}

named! {
    /// The sysctl `instances` has a line of `name=value` words for each structure and shadow.
    /// These come first, and each [`Figure`] follows.
    ListedField {
        Jail: c"jail", c"0 for the caller's own network stack, and -1 for a jail of unknown number";
        Algo: c"algo", c"The structure's name";
        Fib: c"fib", c"The FIB's number";
        Family: c"family", c"4 or 6";
        Checked: c"checked", c"Whether a round of the audit has ended";
        Error: c"error", c"The code of a `BuildError`, or 0";
    }
}
