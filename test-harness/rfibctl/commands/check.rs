use crate::live::{self, Configured, Instance};
use crate::output::{counted, print};
use anyhow::Result;
use clap::Args;
use std::process::{Command, Stdio};

/// A plugin's state, by its exit status.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Health {
    Ok,
    Warning,
    Critical,
    Unknown,
}

/// Say whether rfib is healthy, here and in all jails, as a Nagios plugin does (FreeBSD)
#[derive(Args)]
#[command(after_help = "Exit status: 0 for OK, 1 for WARNING, 2 for CRITICAL, 3 for UNKNOWN.")]
pub struct Check {}

/// The figures of the whole module.
#[derive(Default)]
struct Module {
    broken_invariants: u64,
    total_bytes: u64,
    max_total_bytes: u64,
    configurations: Vec<Configured>,
    service_is_enabled: bool,
}

fn findings(instances: &[Instance], module: &Module) -> Vec<(Health, String)> {
    let mut found = Vec::new();
    if module.broken_invariants > 0 {
        found.push((
            Health::Critical,
            counted(module.broken_invariants as usize, "internal error"),
        ));
    }
    if (1..module.total_bytes).contains(&module.max_total_bytes) {
        found.push((Health::Warning, "max_total_bytes is reached".into()));
    }
    if !module.configurations.iter().any(|it| it.jail == 0) {
        if module.service_is_enabled {
            found.push((
                Health::Critical,
                "the service is enabled, but has not started".into(),
            ));
        } else if !instances.iter().any(|it| it.jail() == 0) {
            found.push((Health::Warning, "no FIB here uses rfib".into()));
        }
    }
    let misconfigured = module
        .configurations
        .iter()
        .filter(|it| it.misconfigured > 0);
    found.extend(misconfigured.map(|it| (Health::Warning, it.to_string())));
    for instance in instances {
        let mismatches = instance.get("new_mismatches") as usize;
        if mismatches > 0 {
            let noun = if mismatches == 1 {
                "mismatch"
            } else {
                "mismatches"
            };
            found.push((
                Health::Critical,
                format!("{instance} has had {mismatches} {noun}"),
            ));
        }
        let unbuilt = instance.get("unbuilt_chunks") as usize;
        if unbuilt > 0 || instance.trouble().is_some() {
            let cause = instance.trouble().unwrap_or("its first build is under way");
            found.push((
                Health::Warning,
                format!(
                    "{instance} has {} ({cause})",
                    counted(unbuilt, "unbuilt chunk")
                ),
            ));
        }
    }
    found.sort_by_key(|it| std::cmp::Reverse(it.0));
    found
}

/// The worst finding with the performance data, and then a line for each of the others.
fn assess(instances: &[Instance], module: &Module) -> (Health, String) {
    let mut found = findings(instances, module).into_iter();
    let fine = || {
        (
            Health::Ok,
            format!("{} built, no mismatch", counted(instances.len(), "table")),
        )
    };
    let (health, worst) = found.next().unwrap_or_else(fine);
    let each = |name| instances.iter().map(move |it| it.get(name));
    let data = format!(
        "memory={}B unbuilt_chunks={} new_mismatches={} audit_age={}s",
        module.total_bytes,
        each("unbuilt_chunks").sum::<u64>(),
        each("new_mismatches").sum::<u64>(),
        each("audit_age").max().unwrap_or(0)
    );
    let others: String = found.map(|it| format!("\n{}", it.1)).collect();
    (health, format!("{worst} | {data}{others}"))
}

fn service_is_enabled() -> bool {
    let mut service = Command::new("/usr/sbin/service");
    service
        .args(["rfib", "enabled"])
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    live::AVAILABLE && service.status().is_ok_and(|it| it.success())
}

fn examine() -> Result<(Health, String)> {
    let service_is_enabled = service_is_enabled();
    if service_is_enabled && !live::is_loaded() {
        let words = "the service is enabled, but the module is not loaded";
        return Ok((Health::Critical, words.into()));
    }
    let instances = Instance::list()?;
    let module = Module {
        broken_invariants: live::module_number("broken_invariants")?,
        total_bytes: live::module_number("total_bytes")?,
        max_total_bytes: live::module_number("max_total_bytes")?,
        configurations: Configured::list()?,
        service_is_enabled,
    };
    Ok(assess(&instances, &module))
}

impl Check {
    pub fn run(self) -> Health {
        let (health, text) =
            examine().unwrap_or_else(|error| (Health::Unknown, format!("{error:#}")));
        let state = format!("{health:?}").to_uppercase();
        print(format_args!("RFIB {state}: {text}")).map_or(Health::Unknown, |()| health)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_trouble_has_its_state() {
        let fine = "jail=0 fib=0 family=4 dirty_chunks=9 audit_age=7\n";
        for (more, module, health, words) in [
            (
                "",
                (0, 0),
                Health::Ok,
                "1 table built, no mismatch | memory=9B unbuilt_chunks=0 new_mismatches=0 audit_age=7s",
            ),
            (
                "jail=3 fib=1 family=6 unbuilt_chunks=2",
                (0, 0),
                Health::Warning,
                "jail 3 FIB 1 IPv6 has 2 unbuilt chunks (its first",
            ),
            (
                "fib=1 family=4 error=2",
                (0, 9),
                Health::Warning,
                "FIB 1 IPv4 has 0 unbuilt chunks (max_bytes is reached)",
            ),
            (
                "fib=1 family=4 shadowing=1 new_mismatches=1",
                (0, 5),
                Health::Critical,
                "FIB 1 IPv4 shadow has had 1 mismatch |",
            ),
            ("", (0, 5), Health::Warning, "max_total_bytes is reached"),
            ("", (2, 0), Health::Critical, "2 internal errors"),
        ] {
            let module = Module {
                broken_invariants: module.0,
                total_bytes: 9,
                max_total_bytes: module.1,
                ..Module::default()
            };
            let found = assess(&Instance::parse(&format!("{fine}{more}")).unwrap(), &module);
            assert!(found.0 == health && found.1.starts_with(words), "{found:?}");
        }
        assert_eq!(assess(&[], &Module::default()).0, Health::Warning);
    }

    #[test]
    fn a_jail_does_not_make_up_for_the_host() {
        let jail = Instance::parse("jail=3 fib=0 family=4").unwrap();
        for (lines, service_is_enabled, health, words) in [
            ("", false, Health::Warning, "no FIB here"),
            (
                "3 4 0 0 forward rfib_dxr",
                true,
                Health::Critical,
                "the service is enabled, but",
            ),
            ("0 4 0 0 forward", true, Health::Ok, "1 table built"),
            (
                "0 6 3 2 shadow rfib_dxr 2:rfib_rope",
                true,
                Health::Warning,
                "FIB 2 IPv6 is not as configured (shadow rfib_rope), and nor are 2 more",
            ),
        ] {
            let module = Module {
                configurations: lines.lines().filter_map(Configured::parse).collect(),
                service_is_enabled,
                ..Module::default()
            };
            let found = assess(&jail, &module);
            assert!(found.0 == health && found.1.starts_with(words), "{found:?}");
        }
    }
}
