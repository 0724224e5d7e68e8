#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| rfib_fuzz::read_traffic(data));
