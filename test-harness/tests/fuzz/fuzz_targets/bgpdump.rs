#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| rfib_fuzz::read_table(b"BGP4MP|1|W|::1|1|::/0\n", data));
