//! Spider's gather loops.
//!
//! Each lane has a key, a row and the best hop so far. A lane whose chunk is
//! dirty or a directory starts on the end-of-lookup row, with the escape hop.

use crate::engine::vector::{lines, routine, splat, store_targets_avx2, store_targets_avx512};

static_assertions::const_assert_eq!(super::NODE, 0);
static_assertions::const_assert_eq!(super::HOP_BITS, 23);

macro_rules! direct_avx2 {
    ($key:literal, $row:literal, $hop:literal, $offset:literal) => {
        lines!(
            ["vmovdqu ", $key, ", [rsi + ", $offset, "]"],
            ["vpsrld ymm0, ", $key, ", 16"],
            ["vpcmpeqd ymm1, ymm1, ymm1"],
            ["vpxor xmm2, xmm2, xmm2"],
            ["vpgatherdd ymm2, [r8 + ymm0 * 4], ymm1"],
            ["vpand ymm0, ymm2, ymm13"], // the tag
            ["vpsrld ymm2, ymm2, 8"],    // the payload
            ["vpcmpeqd ymm1, ymm0, ymm15"],
            ["vpand ", $row, ", ymm2, ymm1"],
            ["vpcmpeqd ymm0, ymm0, ymm12"],
            ["vpblendvb ", $hop, ", ymm14, ymm2, ymm0"],
            ["vpandn ", $hop, ", ymm1, ", $hop],
        )
    };
}

macro_rules! jump_avx2 {
    ($key:literal, $row:literal, $hop:literal, $shift:literal) => {
        lines!(
            ["vpsrld ymm0, ", $key, ", ", $shift],
            ["vpand ymm0, ymm0, ymm13"],
            ["vpslld ymm2, ", $row, ", 8"],
            ["vpor ymm0, ymm0, ymm2"],
            ["vpcmpeqd ymm1, ymm1, ymm1"],
            ["vpxor xmm2, xmm2, xmm2"],
            ["vpgatherdd ymm2, [r9 + ymm0 * 4], ymm1"],
            ["vpand ymm0, ymm2, ymm11"], // the next hop
            ["vpcmpeqd ymm1, ymm0, ymm15"],
            ["vpblendvb ", $hop, ", ymm0, ", $hop, ", ymm1"],
            ["vpsrld ymm2, ymm2, 23"], // the next node
            ["vpcmpeqd ymm1, ymm2, ymm15"],
            ["vpaddd ", $row, ", ", $row, ", ymm2"],
            ["vpandn ", $row, ", ymm1, ", $row],
        )
    };
}

// Two sets of eight lanes take turns, so that each hides the other's misses.
routine!(
    spider_avx2,
    u32,
    [
        "vpxor xmm15, xmm15, xmm15",
        splat!("ymm14", "1"),
        splat!("ymm13", "0xff"),
        splat!("ymm12", "0x40"),
        splat!("ymm11", "0x7fffff"),
    ],
    [
        direct_avx2!("ymm3", "ymm4", "ymm5", 0),
        direct_avx2!("ymm6", "ymm7", "ymm8", 32),
        jump_avx2!("ymm3", "ymm4", "ymm5", 8),
        jump_avx2!("ymm6", "ymm7", "ymm8", 8),
        "vpor ymm0, ymm4, ymm7",
        "vptest ymm0, ymm0",
        "jz 3f",
        jump_avx2!("ymm3", "ymm4", "ymm5", 0),
        jump_avx2!("ymm6", "ymm7", "ymm8", 0),
        "3:",
        store_targets_avx2!(5, 0),
        store_targets_avx2!(8, 64),
    ]
);

/// Keys are in `zmm3`, rows in `zmm4` and hops in `zmm5`; `k2` gets the lanes that go on.
macro_rules! jump_avx512 {
    ($shift:literal) => {
        lines!(
            ["vpsrld zmm0, zmm3, ", $shift],
            ["vpslld zmm2, zmm4, 8"],
            ["vpternlogd zmm0, zmm13, zmm2, 0xea"], // (a & b) | c
            ["kxnorw k1, k0, k0"],
            ["vpxor xmm2, xmm2, xmm2"],
            ["vpgatherdd zmm2{{k1}}, [r9 + zmm0 * 4]"],
            ["vptestmd k1, zmm2, zmm11"],
            ["vpandd zmm5{{k1}}, zmm2, zmm11"],
            ["vpsrld zmm2, zmm2, 23"],
            ["vptestmd k2, zmm2, zmm2"],
            ["vpaddd zmm4{{k2}}{{z}}, zmm4, zmm2"],
        )
    };
}

routine!(
    spider_avx512,
    u32,
    [
        splat!("zmm14", "1"),
        splat!("zmm13", "0xff"),
        splat!("zmm12", "0x40"),
        splat!("zmm11", "0x7fffff"),
    ],
    [
        "vmovdqu32 zmm3, [rsi]",
        "vpsrld zmm0, zmm3, 16",
        "kxnorw k1, k0, k0",
        "vpxor xmm2, xmm2, xmm2",
        "vpgatherdd zmm2{{k1}}, [r8 + zmm0 * 4]",
        "vpandd zmm0, zmm2, zmm13",
        "vptestnmd k1, zmm0, zmm0",
        "vpsrld zmm4{{k1}}{{z}}, zmm2, 8",
        "knotw k1, k1",
        "vmovdqa32 zmm5{{k1}}{{z}}, zmm14",
        "vpcmpeqd k1, zmm0, zmm12",
        "vpsrld zmm5{{k1}}, zmm2, 8",
        jump_avx512!(8),
        "kortestw k2, k2",
        "jz 3f",
        jump_avx512!(0),
        "3:",
        store_targets_avx512!(5),
    ]
);
