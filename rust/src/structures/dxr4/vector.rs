//! The range map's search with gathers.
//!
//! A lane whose chunk is dirty or a directory gets the uniform slot of the
//! escape hop. Bits are counted by looking up each half byte in a table.

use crate::engine::vector::{lines, routine, splat, store_targets_avx2, store_targets_avx512};

static_assertions::const_assert_eq!(super::range_map::MAP_WORDS, 10);

/// Puts the number of bits in each value of a half byte in `xmm0`.
macro_rules! bit_counts {
    () => {
        lines!(
            ["mov rax, 0x0302020102010100"],
            ["vmovq xmm0, rax"],
            ["mov rax, 0x0403030203020201"],
            ["vpinsrq xmm0, xmm0, rax, 1"],
        )
    };
}

/// Gathers into `ymm2` through `ymm1`.
macro_rules! gather_avx2 {
    ($address:literal) => {
        lines!(
            ["vpcmpeqd ymm1, ymm1, ymm1"],
            ["vpxor xmm2, xmm2, xmm2"],
            ["vpgatherdd ymm2, [", $address, "], ymm1"],
        )
    };
}

/// Leaves eight keys' slots in one register, and their ranks in the other.
macro_rules! rank_avx2 {
    ($slot:literal, $rank:literal, $offset:literal) => {
        lines!(
            ["vmovdqu ", $rank, ", [rsi + ", $offset, "]"],
            ["vpsrld ymm0, ", $rank, ", 16"],
            [gather_avx2!("r8 + ymm0 * 4")],
            ["vpslld ymm1, ymm2, 24"],
            ["vblendvps ", $slot, ", ymm2, ymm13, ymm1"],
            ["vpslld ymm0, ", $rank, ", 16"],
            ["vpsrld ymm0, ymm0, 29"], // the group
            ["vpsrld ymm1, ", $slot, ", 8"],
            ["vpaddd ymm1, ymm1, ymm0"],
            ["vpslld ymm1, ymm1, 2"],
            ["vpaddd ymm7, ymm1, ymm0"], // its byte
            [gather_avx2!("r9 + ymm7")],
            ["vpsrld ymm0, ", $rank, ", 8"],
            ["vpand ymm0, ymm0, ymm12"],
            ["vpsrlvd ymm2, ymm2, ymm0"],
            ["vpsrld ymm0, ymm2, 4"],
            ["vpand ymm0, ymm0, ymm11"],
            ["vpand ymm2, ymm2, ymm11"],
            ["vpshufb ymm0, ymm10, ymm0"],
            ["vpshufb ymm2, ymm10, ymm2"],
            ["vpaddb ymm0, ymm0, ymm2"],
            ["vpmulld ymm0, ymm0, ymm9"],
            [gather_avx2!("r9 + ymm7 + 1")],
            ["vpsrld ymm0, ymm0, 24"],
            ["vpsrld ymm2, ymm2, 24"],
            ["vpaddd ", $rank, ", ymm0, ymm2"],
        )
    };
}

/// Turns ranks into hops.
macro_rules! value_avx2 {
    ($slot:literal, $rank:literal) => {
        lines!(
            ["vpand ymm0, ", $slot, ", ymm12"],
            ["vpmullw ", $rank, ", ", $rank, ", ymm0"], // the bit
            ["vpsrld ymm0, ", $slot, ", 8"],
            ["vpslld ymm0, ymm0, 2"],
            ["vpsrld ymm1, ", $rank, ", 3"],
            ["vpaddd ymm0, ymm0, ymm1"],
            [gather_avx2!("r9 + ymm0 + 40")],
            ["vpslld ymm0, ", $rank, ", 29"],
            ["vpsrld ymm0, ymm0, 29"],
            ["vpsrlvd ymm2, ymm2, ymm0"],
            ["vpand ymm0, ", $slot, ", ymm8"],
            ["vpcmpeqd ymm1, ymm1, ymm1"],
            ["vpsllvd ymm1, ymm1, ymm0"],
            ["vpandn ", $rank, ", ymm1, ymm2"],
        )
    };
}

routine!(
    dxr4_avx2,
    u32,
    [
        "vpxor xmm15, xmm15, xmm15",
        splat!("ymm14", "1"),
        splat!("ymm13", "0x140"),
        splat!("ymm12", "31"),
        splat!("ymm11", "0x0f0f0f0f"),
        splat!("ymm9", "0x01010101"),
        splat!("ymm8", "0xff"),
        bit_counts!(),
        "vinserti128 ymm10, ymm0, xmm0, 1",
    ],
    [
        rank_avx2!("ymm4", "ymm3", 0),
        rank_avx2!("ymm5", "ymm6", 32),
        value_avx2!("ymm4", "ymm3"),
        value_avx2!("ymm5", "ymm6"),
        store_targets_avx2!(3, 0),
        store_targets_avx2!(6, 64),
    ]
);

macro_rules! gather_avx512 {
    ($register:literal, $address:literal) => {
        lines!(
            ["kxnorw k1, k0, k0"],
            [
                "vpxor xmm",
                $register,
                ", xmm",
                $register,
                ", xmm",
                $register
            ],
            ["vpgatherdd zmm", $register, "{{k1}}, [", $address, "]"],
        )
    };
}

routine!(
    dxr4_avx512,
    u32,
    [
        splat!("zmm15", "0x80"),
        splat!("zmm14", "1"),
        splat!("zmm13", "0x140"),
        splat!("zmm12", "31"),
        splat!("zmm11", "0x0f0f0f0f"),
        splat!("zmm9", "0x01010101"),
        splat!("zmm8", "0xff"),
        splat!("zmm7", "7"),
        bit_counts!(),
        "vshufi32x4 zmm10, zmm0, zmm0, 0",
    ],
    [
        "vmovdqu32 zmm4, [rsi]",
        "vpsrld zmm0, zmm4, 16",
        gather_avx512!(3, "r8 + zmm0 * 4"),
        "vptestmd k1, zmm3, zmm15",
        "vmovdqa32 zmm3{{k1}}, zmm13",
        "vpsrld zmm5, zmm3, 8",
        "vpslld zmm5, zmm5, 2", // the map's byte
        "vpsrld zmm0, zmm4, 13",
        "vpandd zmm0, zmm0, zmm7", // the group
        "vpslld zmm1, zmm0, 2",
        "vpaddd zmm0, zmm0, zmm5",
        "vpaddd zmm0, zmm0, zmm1",
        gather_avx512!(2, "r9 + zmm0"),
        gather_avx512!(6, "r9 + zmm0 + 1"),
        "vpsrld zmm0, zmm4, 8",
        "vpandd zmm0, zmm0, zmm12",
        "vpsrlvd zmm2, zmm2, zmm0",
        "vpsrld zmm0, zmm2, 4",
        "vpandd zmm0, zmm0, zmm11",
        "vpandd zmm2, zmm2, zmm11",
        "vpshufb zmm0, zmm10, zmm0",
        "vpshufb zmm2, zmm10, zmm2",
        "vpaddb zmm0, zmm0, zmm2",
        "vpmulld zmm0, zmm0, zmm9",
        "vpsrld zmm0, zmm0, 24",
        "vpsrld zmm6, zmm6, 24",
        "vpaddd zmm4, zmm0, zmm6", // the rank
        "vpandd zmm0, zmm3, zmm12",
        "vpmullw zmm4, zmm4, zmm0", // the bit
        "vpsrld zmm0, zmm4, 3",
        "vpaddd zmm0, zmm0, zmm5",
        gather_avx512!(2, "r9 + zmm0 + 40"),
        "vpandd zmm4, zmm4, zmm7",
        "vpsrlvd zmm2, zmm2, zmm4",
        "vpandd zmm0, zmm3, zmm8",
        "vpsllvd zmm0, zmm14, zmm0",
        "vpsubd zmm0, zmm0, zmm14",
        "vpandd zmm4, zmm2, zmm0",
        store_targets_avx512!(4),
    ]
);
