#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| rfib_fuzz::read_table(b"BIRD 2.0.12 ready.\n", data));
