use super::families::{Timeout, full_name};
use crate::live::{self, Fib, Interrupts, is_ours, objection};
use crate::output::remark;
use crate::routes::Ip;
use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use rfib_abi::configuration::{Configuration, MOST_BYTES, Role, entry};

/// Say what all FIBs, now and later, are meant to be on, and put them there (FreeBSD, root)
#[derive(Args)]
#[command(after_help = "The service runs this.\n\n\
    Example:\n  rfibctl configure --inet \"direct 2:dxr\" --inet6 direct")]
pub struct Configure {
    /// NAME for every IPv4 FIB, and N:NAME for FIB N; the last that applies counts
    #[arg(long, value_name = "ENTRIES", required_unless_present = "inet6")]
    inet: Option<String>,
    /// The same for IPv6
    #[arg(long, value_name = "ENTRIES")]
    inet6: Option<String>,
    /// Run the structures as shadows, which do not forward
    #[arg(long)]
    shadow: bool,
    /// Only check the entries, which needs no module
    #[arg(long)]
    check: bool,
    #[command(flatten)]
    timeout: Timeout,
}

impl Configure {
    /// The module's text for one family's entries.
    fn checked<A: Ip>(&self, entries: &str, fibs: &[Fib]) -> Result<String> {
        let role = if self.shadow {
            Role::Shadow
        } else {
            Role::Forward
        };
        let mut known: Vec<String> = A::ALGORITHMS.iter().map(|it| it.name().into()).collect();
        if role == Role::Forward {
            known.extend(
                fibs[0]
                    .algorithms::<A>()?
                    .into_iter()
                    .filter(|it| !is_ours(it)),
            );
        }
        let (mut text, version) = (role.word().to_owned(), A::VERSION);
        for word in entries.split_whitespace() {
            let (fib, name) = entry(word.as_bytes())
                .with_context(|| format!("{word:?} is neither NAME nor N:NAME"))?;
            let name = full_name::<A>(str::from_utf8(name)?);
            ensure!(
                known.contains(&name),
                "no algorithm {name}: IPv{version} has {}",
                known.join(", ")
            );
            if let Some(fib) = fib.filter(|&it| self.check && it as usize >= fibs.len()) {
                remark(format_args!(
                    "There is no FIB {fib} yet; it gets {name} for IPv{version} once it is added."
                ));
            }
            text += &fib.map_or(format!(" {name}"), |it| format!(" {it}:{name}"));
        }
        let parsed = Configuration::parse(text.as_bytes()).with_context(|| {
            format!("the entries for IPv{version} take more than {MOST_BYTES} bytes")
        })?;
        for &fib in fibs {
            let name = str::from_utf8(parsed.name_for(fib.number()).unwrap_or_default())?;
            if let Some(reason) = objection::<A>(fib, name)? {
                bail!("{name} is not safe for FIB {}: {reason}", fib.number());
            }
        }
        Ok(text)
    }

    pub fn run(self) -> Result<()> {
        let (fibs, interrupts) = (Fib::one_or_all(None)?, &Interrupts::catch()?);
        let v4 = (self.inet.as_ref().map(|it| self.checked::<u32>(it, &fibs))).transpose()?;
        let v6 = (self
            .inet6
            .as_ref()
            .map(|it| self.checked::<u128>(it, &fibs)))
        .transpose()?;
        if self.check {
            return Ok(());
        }
        let timeout = self.timeout.duration();
        let v4 = v4.map_or(Ok(()), |it| {
            live::configure::<u32>(&it, timeout, interrupts)
        });
        v4.and(v6.map_or(Ok(()), |it| {
            live::configure::<u128>(&it, timeout, interrupts)
        }))
    }
}
