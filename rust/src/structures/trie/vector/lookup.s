// In: the block in rdi, keys in rsi, room for targets in rdx, their number in rcx.
// Out: a bit in r8d if any key escaped.

.macro lookup lanes, scratch, index, cell, slot, hop, rank, word_number, low_ends, high_ends, low_byte, low_nibbles, each_byte, thirty_two, nibble_counts
	xor	r8d, r8d
	splat	\low_byte, 0xff
.if {is_map}
	splat	\thirty_two, 32
	splat	\low_nibbles, 0x0f0f0f0f
	splat	\each_byte, 0x01010101
	mov	rax, 0x0302020102010100
	vmovq	xmm0, rax
	mov	rax, 0x0403030203020201
	vpinsrq	xmm0, xmm0, rax, 1
	repeat_xmm0 \nibble_counts
.endif

2:
	vmovups	\cell, [rsi]
	vpsrld	\index, \cell, 16
	gather	\slot, \index, 4, {root}
	vpsrld	\cell, \cell, 8
	both	\cell, \cell, \low_byte

.if {is_map}
	// The cell's word of ends, in two halves, and that word's count.
	vpsrld	\word_number, \cell, 6
	vpslld	\index, \word_number, 3
	vpaddd	\index, \index, \slot
	gather	\low_ends, \index, 1, {ends}
	gather	\high_ends, \index, 1, ({ends}+4)
	vpaddd	\index, \word_number, \slot
	gather	\rank, \index, 1, ({counts}-3)
	vpsrld	\rank, \rank, 24

	// Less the ends from the cell on. A shift by 32 or more leaves nothing.
	vpslld	\cell, \cell, 26
	vpsrld	\cell, \cell, 26
	vpsrlvd	\low_ends, \low_ends, \cell
	vpsubusb \cell, \cell, \thirty_two
	vpsrlvd	\high_ends, \high_ends, \cell
	// The bits of each half byte are looked up, and the bytes then summed.
.irp half, \low_ends, \high_ends
	vpsrld	\scratch, \half, 4
	both	\scratch, \scratch, \low_nibbles
	both	\half, \half, \low_nibbles
	vpshufb	\scratch, \nibble_counts, \scratch
	vpshufb	\half, \nibble_counts, \half
	vpaddb	\half, \half, \scratch
.endr
	vpaddb	\low_ends, \low_ends, \high_ends
	vpmulld	\low_ends, \low_ends, \each_byte
	vpsrld	\low_ends, \low_ends, 24
	vpsubd	\rank, \rank, \low_ends
.else
	vpslld	\rank, \slot, 27
	vpsrld	\rank, \rank, 27
	vpsrlvd	\rank, \cell, \rank
.endif

	// A hop is read as the top of the word that ends with it, so as to stay in the block.
.if {width} == 2
	vpaddd	\rank, \rank, \rank
.endif
	vpaddd	\index, \rank, \slot
	gather	\hop, \index, 1, ({hops}+{width}-4)
	vpsrld	\hop, \hop, 32 - 8 * {width}
	store_targets {targets}

	add	rsi, 4 * \lanes
	add	rdx, 8 * \lanes
	sub	rcx, \lanes
	jnz	2b
	vzeroupper
.purgem splat
.purgem repeat_xmm0
.purgem both
.purgem gather
.purgem store_targets
.endm
