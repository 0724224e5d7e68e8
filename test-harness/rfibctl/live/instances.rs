//! The module's list of its structures and shadows, the jails' included.

#![forbid(unsafe_code)]

use super::{fib_count, number, sysctl, text};
use anyhow::{Context, Result};
use rfib::BuildError;
use serde_json::{Map, Value};
use std::fmt::{self, Display};

/// The hits and the misses of all processors' caches.
pub fn cache_counts() -> Result<(u64, u64)> {
    let count =
        |name| sysctl(&format!("net.route.algo.rfib.cache_{name}"), None).map(|it| number(&it));
    Ok((count("hits")?, count("misses")?))
}

/// Its fields are each `ListedField` and each `Figure`.
pub struct Instance(pub Map<String, Value>);

impl Instance {
    pub fn list() -> Result<Vec<Self>> {
        fib_count()?;
        Self::parse(&text(&sysctl("net.route.algo.rfib.instances", None)?))
    }

    pub fn parse(lines: &str) -> Result<Vec<Self>> {
        let field = |word: &str| {
            let (name, value) = word
                .split_once('=')
                .with_context(|| format!("the module listed {word:?}"))?;
            Ok((
                name.into(),
                value.parse().map_or(value.into(), Value::Number),
            ))
        };
        let instance = |line: &str| line.split(' ').map(field).collect::<Result<_>>().map(Self);
        let mut all = lines.lines().map(instance).collect::<Result<Vec<_>>>()?;
        all.sort_by_key(|it| {
            (
                it.jail(),
                ["fib", "family", "shadowing"].map(|name| it.get(name)),
            )
        });
        Ok(all)
    }

    pub fn get(&self, name: &str) -> u64 {
        self.0.get(name).and_then(Value::as_u64).unwrap_or(0)
    }

    /// 0 is the caller's own network stack, and -1 a jail whose number is not known.
    pub fn jail(&self) -> i64 {
        self.0.get("jail").and_then(Value::as_i64).unwrap_or(0)
    }

    /// Why something is not built.
    pub fn trouble(&self) -> Option<&'static str> {
        let code = u8::try_from(self.get("error")).ok().filter(|&it| it != 0)?;
        Some(BuildError::from_code(code).map_or("see the kernel's log", BuildError::reason))
    }
}

impl Display for Instance {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.jail() != 0 {
            write!(out, "jail {} ", self.jail())?;
        }
        let role = if self.get("shadowing") == 1 {
            " shadow"
        } else {
            ""
        };
        write!(
            out,
            "FIB {} IPv{}{role}",
            self.get("fib"),
            self.get("family")
        )
    }
}
