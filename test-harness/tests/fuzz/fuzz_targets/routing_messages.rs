#![no_main]

use rfibctl::live::message::{ADD, Message};

fn decode<A: rfib::Address>(mut dump: &[u8]) {
    while let Ok(message) = Message::<A>::decode(&mut dump) {
        let again = Message::<A>::decode(&mut &message.encode(ADD)[..])
            .expect("its own message was refused");
        assert_eq!(
            (again.prefix, again.gateway),
            (message.prefix, message.gateway)
        );
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    decode::<u32>(data);
    decode::<u128>(data);
});
