//! The answer to a lookup.

#![forbid(unsafe_code)]

/// What a lookup returns. The table never looks inside; a kernel stores a pointer.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub struct NextHop(pub usize);

impl NextHop {
    /// No route.
    pub const NONE: Self = Self(0);
}
