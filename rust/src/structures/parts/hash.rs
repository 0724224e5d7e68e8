//! Hashing prefixes, so that whoever picks the routes cannot make them collide.

#![forbid(unsafe_code)]

use crate::basics::cpu::{Cpu, Level, Popcnt, Portable};
use crate::basics::{Address, Isa, Prefix};

#[derive(Clone, Copy)]
pub(crate) struct Hasher {
    seed: [u64; 2],
    isa: Isa,
}

impl Hasher {
    pub fn new([first, second]: [u64; 2], isa: Isa) -> Self {
        // So that even a seed of zeros multiplies well.
        let seed = [
            first ^ 0x243f_6a88_85a3_08d3,
            second ^ 0x9e37_79b9_7f4a_7c15,
        ];
        Self { seed, isa }
    }

    /// A CRC is linear: keys that collide under one seed collide under all. So
    /// the seed enters through a multiplication, and the CRC mixes the product.
    #[inline(always)]
    pub fn hash<C: Cpu>(&self, prefix: Prefix<impl Address>) -> u64 {
        let ([first, second], bits) = (self.seed, prefix.first().widen());
        let (high, low) = ((bits >> 64) as u64, bits as u64);
        let product = u128::from(high ^ first) * u128::from(low ^ second);
        let mixed = (product >> 64) as u64 ^ product as u64;
        let crc = |data: u64| u64::from(C::crc32(prefix.length().into(), data));
        crc(mixed) << 32 | crc(mixed.wrapping_mul(second | 1))
    }

    /// The same hash, for code that is not compiled for each level.
    pub fn hash_anywhere(&self, prefix: Prefix<impl Address>) -> u64 {
        if self.isa.0 >= Level::Popcnt {
            self.hash::<Popcnt>(prefix)
        } else {
            self.hash::<Portable>(prefix)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use alloc::vec::Vec;

    #[test]
    fn the_portable_crc_is_crc_32c() {
        let zeros = (0..4).fold(u32::MAX, |crc, _| Portable::crc32(crc, 0));
        assert_eq!(!zeros, 0x8a91_36aa, "the test vector of RFC 3720");
    }

    #[test]
    fn keys_picked_to_collide_under_one_seed_spread_under_another() {
        let bucket = |seed: u64, key: u32| {
            Hasher::new([seed, !seed], Isa::detect()).hash_anywhere(Prefix::new(key << 8, 24)) >> 54
        };
        let picked: Vec<u32> = (0..1 << 20).filter(|&key| bucket(1, key) == 0).collect();
        assert!(picked.len() > 900);
        for seed in [0x1234_5678_9abc_def0, 0x0fed_cba9_8765_4321] {
            let mut load = [0; 1024];
            picked
                .iter()
                .for_each(|&key| load[bucket(seed, key) as usize] += 1);
            assert!(load.iter().all(|&keys| keys < 10));
        }
    }
}
