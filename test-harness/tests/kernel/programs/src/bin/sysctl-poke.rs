//! For the in-kernel tests: `sysctl-poke NAME WRITE_BYTES READ_BYTES` writes so
//! many zeros to a sysctl, and prints the reply in hex. sysctl(8) cannot.

#[cfg(target_os = "freebsd")]
fn main() -> anyhow::Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [name, write, read] = &arguments[..] else {
        anyhow::bail!("usage: sysctl-poke NAME WRITE_BYTES READ_BYTES");
    };
    let name = std::ffi::CString::new(name.as_str())?;
    let (request, mut reply) = (vec![0u8; write.parse()?], vec![0xaa_u8; read.parse()?]);
    let (new, mut len) = (
        request.first().map_or(std::ptr::null(), std::ptr::from_ref),
        reply.len(),
    );
    // SAFETY: each pointer comes with the length of its buffer.
    if unsafe {
        libc::sysctlbyname(
            name.as_ptr(),
            reply.as_mut_ptr().cast(),
            &mut len,
            new.cast(),
            request.len(),
        )
    } != 0
    {
        return Err(std::io::Error::last_os_error().into());
    }
    println!(
        "{}",
        reply[..len]
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect::<String>()
    );
    Ok(())
}

#[cfg(not(target_os = "freebsd"))]
fn main() -> anyhow::Result<()> {
    anyhow::bail!("sysctl-poke is for FreeBSD")
}
