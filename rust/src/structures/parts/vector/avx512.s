// Sixteen lanes.

	vpternlogd zmm1, zmm1, zmm1, 0xff	// what an escape's next hop is

.macro splat to, value
	mov	eax, \value
	vpbroadcastd \to, eax
.endm

.macro repeat_xmm0 to
	vshufi32x4 \to, zmm0, zmm0, 0
.endm

.macro both to, first, second
	vpandd	\to, \first, \second
.endm

.macro gather to, from, scale, offset
	kxnorw	k1, k0, k0
	vpxord	\to, \to, \to
	vpgatherdd \to {{k1}}, [rdi + \from * \scale + \offset]
.endm

.macro store_next_hops table
.irp half, 0, 64
	kxnorw	k1, k0, k0
	vpxor	xmm0, xmm0, xmm0
	vpgatherdq zmm0 {{k1}}, [rdi + ymm5 * 8 + \table]
	vmovdqu64 [rdx + \half], zmm0
	vpcmpeqq k1, zmm0, zmm1
	kmovw	eax, k1
	or	r8d, eax
	vextracti32x8 ymm5, zmm5, 1
.endr
.endm

	lookup	lanes=16, scratch=zmm0, index=zmm2, cell=zmm3, slot=zmm4, hop=zmm5, rank=zmm6, word_number=zmm7, low_ends=zmm8, high_ends=zmm9, low_byte=zmm10, low_nibbles=zmm11, each_byte=zmm12, thirty_two=zmm13, nibble_counts=zmm14
.purgem lookup
