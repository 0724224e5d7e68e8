//! For the in-kernel tests: `memory-hog MEGABYTES` stands for a routing daemon. It grows until so
//! much of the machine is free. From then on it keeps using memory, and prints the free megabytes
//! each time that they are fewer than ever.

use anyhow::{Context, Result};
use rfibctl::live::kernel_number;
use std::hint::black_box;
use std::time::Duration;

const STEP_BYTES: usize = 256 << 10;

fn main() -> Result<()> {
    let argument = std::env::args().nth(1);
    let left: u64 = argument.context("usage: memory-hog MEGABYTES")?.parse()?;
    let page = kernel_number("hw.pagesize")?;
    let free = || kernel_number("vm.stats.vm.v_free_count").map(|it| (it * page) >> 20);
    let mut held = Vec::new();
    while free()? >= left {
        held.push(black_box(vec![1u8; STEP_BYTES]));
    }
    let mut least = u64::MAX;
    loop {
        black_box(vec![1u8; STEP_BYTES]);
        let now = free()?;
        if now < least {
            least = now;
            println!("{least}");
        }
        std::thread::sleep(Duration::from_millis(10));
    }
}
