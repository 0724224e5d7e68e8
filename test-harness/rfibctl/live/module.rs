//! Whether the loaded module is the one that this program was built with.

#![forbid(unsafe_code)]

use super::system;
use anyhow::{Result, bail};

pub(super) const NODE: &str = "net.route.algo.rfib";

pub fn is_loaded() -> bool {
    system::has_module(c"rfib")
}

/// Every command but `restore` does this before it uses the module's sysctls.
pub(super) fn require() -> Result<()> {
    let version = system::sysctl(&format!("{NODE}.abi_version"), None).ok();
    let version = version.and_then(|it| it.try_into().ok().map(u32::from_ne_bytes));
    check(version, is_loaded)
}

fn check(version: Option<u32>, is_loaded: impl FnOnce() -> bool) -> Result<()> {
    let ours = rfib_abi::VERSION;
    let theirs = match version {
        Some(version) if version == ours => return Ok(()),
        Some(version) => format!("is version {version}"),
        None if is_loaded() => "has no version".into(),
        None => bail!("the module is not loaded: run `kldload rfib`"),
    };
    bail!(
        "the loaded module is from another release than rfibctl (its interface {theirs}, and \
         rfibctl's is version {ours}): run `service rfib restart`"
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn another_module_is_told_from_none() {
        assert!(check(Some(rfib_abi::VERSION), || true).is_ok());
        for (version, is_loaded, words) in [
            (
                Some(999),
                true,
                "another release than rfibctl (its interface is version 999",
            ),
            (
                None,
                true,
                "another release than rfibctl (its interface has no version",
            ),
            (None, false, "is not loaded"),
        ] {
            let said = check(version, || is_loaded).unwrap_err().to_string();
            assert!(said.contains(words), "{said}");
        }
    }
}
