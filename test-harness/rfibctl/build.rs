//! With the `dpdk` feature, compiles the wrappers around DPDK's inline lookups.

#![forbid(unsafe_code)]

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=rfibctl/bench/dpdk.c");
    #[cfg(feature = "dpdk")]
    {
        let mut config = pkg_config::Config::new();
        let dpdk = config.cargo_metadata(false).probe("libdpdk");
        let dpdk =
            dpdk.map_err(|error| format!("the dpdk feature needs Debian's libdpdk-dev: {error}"))?;
        cc::Build::new()
            .file("rfibctl/bench/dpdk.c")
            .includes(&dpdk.include_paths)
            .flags(["-include", "rte_config.h", "-march=native", "-std=gnu11"])
            .opt_level(3)
            .try_compile("rfib_dpdk")?;
        for path in &dpdk.link_paths {
            println!("cargo::rustc-link-search={}", path.display());
        }
        for library in ["rte_fib", "rte_lpm", "rte_eal"] {
            println!("cargo::rustc-link-lib={library}");
        }
    }
    Ok(())
}
