// Eight lanes. No gather has its index in register 4, which QEMU 7.2 misreads.

.macro splat to, value
	mov	eax, \value
	vmovd	xmm0, eax
	vpbroadcastd \to, xmm0
.endm

.macro repeat_xmm0 to
	vinserti128 \to, ymm0, xmm0, 1
.endm

.macro both to, first, second
	vpand	\to, \first, \second
.endm

.macro gather to, from, scale, offset
	vpcmpeqd ymm1, ymm1, ymm1
	vpxor	\to, \to, \to
	vpgatherdd \to, [rdi + \from * \scale + \offset], ymm1
.endm

.macro store_next_hops table
.irp half, 0, 32
	vpcmpeqd ymm1, ymm1, ymm1
	vpxor	xmm0, xmm0, xmm0
	vpgatherdq ymm0, [rdi + xmm5 * 8 + \table], ymm1
	vmovdqu	[rdx + \half], ymm0
	vpcmpeqd ymm1, ymm1, ymm1
	vpcmpeqq ymm0, ymm0, ymm1
	vpmovmskb eax, ymm0
	or	r8d, eax
	vextracti128 xmm5, ymm5, 1
.endr
.endm

	lookup	lanes=8, scratch=ymm0, index=ymm2, cell=ymm3, slot=ymm4, hop=ymm5, rank=ymm6, word_number=ymm7, low_ends=ymm8, high_ends=ymm9, low_byte=ymm10, low_nibbles=ymm11, each_byte=ymm12, thirty_two=ymm13, nibble_counts=ymm14
.purgem lookup
