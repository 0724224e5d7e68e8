//! Runs bindgen on the target kernel's headers, with the flags of the C shim.

use std::error::Error;
use std::path::PathBuf;

const FLAGS: &str = "RFIB_KERNEL_CFLAGS";

const FUNCTIONS: &str = "rfib[46]?_.*|arc4random_buf|fib[46]_lookup|fib_get_rh|fib_module_(un)?register|\
    rib_subscribe_locked|rib_unsubscribe|sysctl_handle_(int|64)|log|panic|uprintf|inet_ntop\
    |counter_u64_fetch|cpus_fence_seq_cst|nhop_(ref|free)_any|rt_get_raw_nhop|rn_(match|walktree|walktree_from)";
const TYPES: &str = "rfib_.*|sockaddr_in6?";
const VARIABLES: &str = "IFNAMSIZ|AF_INET6?|RNF_(NORMAL|ROOT)\
    |INET6_ADDRSTRLEN|LOG_(NOTICE|WARNING)|E(INVAL|NOBUFS|NOENT|NOMEM|NOSPC|NXIO|OPNOTSUPP|SRCH)";
/// Only ever pointed at. Their definitions would pull in half the kernel, or change
/// between releases, and the shim reads them.
const OPAQUE: &str = "thread|vnet|ifnet|ifaddr|sysctl_oid|callout|rmlock\
    |rib_head|rtentry|rib_cmd_info|nhop_object|epoch_tracker";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-env-changed={FLAGS}");
    let flags = std::env::var(FLAGS)
        .map_err(|_| format!("{FLAGS} is not set: build this crate with `make kmod`"))?;
    // bindgen has no way but a panic to say that it cannot load the library.
    std::panic::catch_unwind(bindgen::clang_version).map_err(|_| {
        "libclang is missing: install llvm19 on FreeBSD or libclang-19-dev on Debian, \
         or set LIBCLANG_PATH to its folder"
    })?;
    bindgen::builder()
        .header("rfib_shim.h")
        .detect_include_paths(false)
        .clang_args(flags.split_whitespace())
        .use_core()
        .allowlist_function(FUNCTIONS)
        .allowlist_type(TYPES)
        .allowlist_var(VARIABLES)
        .opaque_type(OPAQUE)
        .prepend_enum_name(false)
        .derive_debug(false)
        .formatter(bindgen::Formatter::None)
        .parse_callbacks(Box::new(bindgen::CargoCallbacks::new()))
        .generate()?
        .write_to_file(PathBuf::from(std::env::var("OUT_DIR")?).join("bindings.rs"))?;
    Ok(())
}
