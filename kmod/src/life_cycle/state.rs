//! The states of an instance.
//!
//! ```text
//!   the operator                    fib_algo
//!   asks for it                     asks for it
//!        |                               |
//!        v      fib_algo asks for it,    v
//!   +--------+  and it is complete  +---------+
//!   | Shadow |--------------------->| Serving |     These three follow the FIB, and are
//!   +--------+            +-------->+---------+     rebuilt and audited. If the network
//!        |                |              |          stack dies, each goes to Abandoned.
//!        | ended, or  +---------+        | fib_algo has
//!        +----------->| StandIn |<-------+ destroyed it
//!          replaced   +---------+
//!                          | it answers for no newer instance
//!                          v
//!                     +---------+  the worker   +-----------+  fib_algo    +----------+
//!                     | Retired |-------------->| Abandoned |------------->| Draining |
//!                     +---------+  leaves it    +-----------+  has no      +----------+
//!                                  to the tree                 handle           | no caller
//!                                                                               v can come
//!                                                                             freed
//! ```
//!
//! So a FIB is handed over in one way. It goes to an instance that it has already, if that is of
//! the structure and complete. Otherwise it goes to a new one, and the most complete of the
//! others, whatever its state, answers for that one until its first pass has ended.

#![forbid(unsafe_code)]

/// `handles` is how often fib_algo has been given the instance, less how often it has destroyed
/// it. It tries a switch up to 32 times, and destroys a failed attempt only after the epoch.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
pub enum State {
    /// It is kept for the operator. A FIB has one at most.
    Shadow,
    /// It is in the data path, or was a moment ago.
    Serving { handles: u32 },
    /// It is kept for the unbuilt chunks of a newer instance.
    StandIn,
    /// It has no use, but the worker may still be at it.
    Retired,
    /// The radix tree answers for it from now on.
    Abandoned { handles: u32 },
    /// It ends its subscription, and awaits the callers that are outside the epoch.
    Draining,
}

impl State {
    pub fn follows_fib(self) -> bool {
        matches!(self, Self::Shadow | Self::Serving { .. } | Self::StandIn)
    }

    pub fn is_serving(self) -> bool {
        matches!(self, Self::Serving { .. })
    }

    pub fn handles(self) -> u32 {
        match self {
            Self::Serving { handles } | Self::Abandoned { handles } => handles,
            _ => 0,
        }
    }

    /// The arrows of the drawing.
    pub fn may_become(self, next: Self) -> bool {
        use State::*;
        match (self, next) {
            (Shadow | StandIn, Serving { handles: 1 })
            | (Shadow | Serving { handles: 1 }, StandIn)
            | (StandIn, Retired)
            | (Abandoned { handles: 0 }, Draining) => true,
            (Serving { handles: before }, Serving { handles }) => {
                handles > 0 && handles.abs_diff(before) == 1
            }
            (Abandoned { handles: before }, Abandoned { handles }) => handles + 1 == before,
            (Shadow | Serving { .. } | StandIn | Retired, Abandoned { handles }) => {
                handles == self.handles()
            }
            _ => false,
        }
    }
}
