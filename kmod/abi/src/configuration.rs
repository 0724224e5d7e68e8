//! What the FIBs of one family are meant to be on, as the sysctl `configuration` has it.
//!
//! It is a role, and then entries: `forward rfib_dxr 2:rfib_spider`. A name alone applies to every
//! FIB, now or later, and `N:NAME` to FIB N. The last entry that applies counts.

/// The longest text that the module takes.
pub const MOST_BYTES: usize = 16384;

/// To the kernel FreeBSD's own DXR is `dxr`, which to `rfibctl` is short for `rfib_dxr`.
pub const STOCK_DXR: &str = "fib_dxr";

/// These are rebuilt whole, under the write lock, after each change.
pub const FOR_SMALL_TABLES: [&str; 3] = ["bsearch4", "radix4_lockless", "radix6_lockless"];

/// Where automatic selection is off, the module takes a FIB of so many routes off those.
pub const LARGE_TABLE_ROUTES: u32 = 1000;

/// The kernel's name for an algorithm.
pub fn kernel_name(name: &[u8]) -> &[u8] {
    if same(name, STOCK_DXR) { b"dxr" } else { name }
}

pub fn is_for_small_tables(name: &[u8]) -> bool {
    FOR_SMALL_TABLES.iter().any(|it| same(name, it))
}

pub fn is_ours(name: &[u8]) -> bool {
    matches!(name, [b'r', b'f', b'i', b'b', b'_', ..])
}

/// The kernel's half has no `memcmp`.
pub fn same(bytes: &[u8], name: &str) -> bool {
    bytes.iter().copied().eq(name.bytes())
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Role {
    Forward,
    Shadow,
}

impl Role {
    pub fn word(self) -> &'static str {
        match self {
            Self::Forward => "forward",
            Self::Shadow => "shadow",
        }
    }
}

/// A FIB, or none for all, and an algorithm's name.
pub fn entry(word: &[u8]) -> Option<(Option<u32>, &[u8])> {
    let mut parts = word.rsplitn(2, |&byte| byte == b':');
    let name = parts.next().filter(|it| (1..32).contains(&it.len()))?;
    let fib = match parts.next() {
        Some(digits) => Some(str::from_utf8(digits).ok()?.parse::<u16>().ok()?.into()),
        None => None,
    };
    let is_name = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
    name.iter().all(is_name).then_some((fib, name))
}

#[derive(Clone, Copy)]
pub struct Configuration<'a> {
    pub role: Role,
    entries: &'a [u8],
}

impl<'a> Configuration<'a> {
    pub fn parse(text: &'a [u8]) -> Option<Self> {
        let mut parts = text.splitn(2, |&byte| byte == b' ');
        let (first, entries) = (parts.next()?, parts.next().unwrap_or_default());
        let mut roles = [Role::Forward, Role::Shadow].into_iter();
        let role = roles.find(|it| same(first, it.word()))?;
        let parsed = Self { role, entries };
        (text.len() <= MOST_BYTES && parsed.words().all(|it| entry(it).is_some())).then_some(parsed)
    }

    fn words(self) -> impl DoubleEndedIterator<Item = &'a [u8]> {
        let words = self.entries.split(|&byte| byte == b' ');
        words.filter(|it| !it.is_empty())
    }

    pub fn name_for(self, fib: u32) -> Option<&'a [u8]> {
        let mut entries = self.words().rev().filter_map(entry);
        let found = entries.find(|it| it.0.is_none_or(|it| it == fib));
        found.map(|it| it.1)
    }

    /// For a FIB with these structures. One stock algorithm passes for any other.
    pub fn is_met(self, fib: u32, forwarding: Option<&str>, shadow: Option<&str>) -> bool {
        self.name_for(fib).is_none_or(|name| match self.role {
            Role::Forward if is_ours(name) => forwarding.is_some_and(|it| same(name, it)),
            Role::Forward => forwarding.is_none(),
            Role::Shadow => forwarding.is_none() && shadow.is_some_and(|it| same(name, it)),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Option<Configuration<'_>> {
        Configuration::parse(text.as_bytes())
    }

    #[test]
    fn the_last_entry_that_applies_counts() {
        let parsed = parse("forward 1:a b  2:c").unwrap();
        let names = [0, 1, 2].map(|fib| parsed.name_for(fib).unwrap());
        assert_eq!(names, [b"b", b"b", b"c"]);
        assert_eq!(parse("shadow").unwrap().name_for(0), None);
    }

    #[test]
    fn bad_text_is_refused() {
        for text in [
            "",
            "dxr",
            "forward :a",
            "forward 1:",
            "forward 65536:a",
            "forward 1:2:a",
            "forward a;b",
            "forward a\nb",
        ] {
            assert!(parse(text).is_none(), "{text}");
        }
        let mut long = [b' '; MOST_BYTES + 1];
        long[..6].copy_from_slice(b"shadow");
        assert!(Configuration::parse(&long).is_none());
        assert!(Configuration::parse(&long[..MOST_BYTES]).is_some());
    }

    #[test]
    fn only_what_was_meant_meets_it() {
        let (dxr, rope) = (Some("rfib_dxr"), Some("rfib_rope"));
        for (text, forwarding, shadow, is_met) in [
            ("forward rfib_dxr", dxr, rope, true),
            ("forward rfib_dxr", rope, dxr, false),
            ("forward rfib_dxr", None, None, false),
            ("forward 1:rfib_dxr", None, None, true),
            ("forward radix4", None, None, true),
            ("forward radix4", dxr, None, false),
            ("shadow rfib_dxr", None, dxr, true),
            ("shadow rfib_dxr", dxr, dxr, false),
            ("shadow rfib_dxr", None, None, false),
        ] {
            let found = parse(text).unwrap().is_met(0, forwarding, shadow);
            assert_eq!(found, is_met, "{text} {forwarding:?} {shadow:?}");
        }
    }
}
