// A batch of IPv4 lookups, a register of keys at a time.
//
// In: the block in rdi, keys in rsi, room for next hops in rdx, their number in rcx.
// Out: a bit in r8d if any key escaped.
//
// The arguments name the registers. Words in braces are constants from mod.rs.
// splat, repeat_xmm0, both, gather and store_next_hops differ between the
// instruction sets, and are defined in parts/vector.

.macro lookup lanes, scratch, index, cell, slot, hop, rank, word_number, low_ends, high_ends, low_byte, low_nibbles, each_byte, thirty_two, nibble_counts

// cell = key >> 8 & 0xff, and slot = root[key >> 16]
.macro read_slots
	vmovups	\cell, [rsi]
	vpsrld	\index, \cell, 16
	gather	\slot, \index, 4, {root}
	vpsrld	\cell, \cell, 8
	both	\cell, \cell, \low_byte
.endm

// rank = cell >> slot % 32, which is 0 for a leaf
.macro rank_in_row
	vpslld	\rank, \slot, 27
	vpsrld	\rank, \rank, 27
	vpsrlvd	\rank, \cell, \rank
.endm

.macro load_map_constants
	splat	\thirty_two, 32
	splat	\low_nibbles, 0x0f0f0f0f
	splat	\each_byte, 0x01010101
	mov	rax, 0x0302020102010100		// the bits in 0 to 7
	vmovq	xmm0, rax
	mov	rax, 0x0403030203020201		// and in 8 to 15
	vpinsrq	xmm0, xmm0, rax, 1
	repeat_xmm0 \nibble_counts
.endm

// ends = map.ends[cell / 64], in two halves, and rank = map.counts[cell / 64]
.macro read_map_heads
	vpsrld	\word_number, \cell, 6
	vpslld	\index, \word_number, 3
	vpaddd	\index, \index, \slot
	gather	\low_ends, \index, 1, {ends}
	gather	\high_ends, \index, 1, ({ends}+4)
	vpaddd	\index, \word_number, \slot
	gather	\rank, \index, 1, ({counts}-3)
	vpsrld	\rank, \rank, 24
.endm

// ends >>= cell % 64. A shift by 32 or more leaves nothing.
.macro keep_ends_from_cell
	vpslld	\cell, \cell, 26
	vpsrld	\cell, \cell, 26
	vpsrlvd	\low_ends, \low_ends, \cell
	vpsubusb \cell, \cell, \thirty_two
	vpsrlvd	\high_ends, \high_ends, \cell
.endm

// rank -= count_ones(ends). Each half byte is looked up, and the bytes then summed.
.macro subtract_ends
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
.endm

// hop = node.hops[rank], read as the top of the word that ends with it, to stay in the block
.macro read_hops
.if {width} == 2
	vpaddd	\rank, \rank, \rank
.endif
	vpaddd	\index, \rank, \slot
	gather	\hop, \index, 1, ({hops}+{width}-4)
	vpsrld	\hop, \hop, 32 - 8 * {width}
.endm

// The routine itself.
	xor	r8d, r8d
	splat	\low_byte, 0xff
.if {is_map}
	load_map_constants
.endif
2:
	read_slots
.if {is_map}
	read_map_heads
	keep_ends_from_cell
	subtract_ends
.else
	rank_in_row
.endif
	read_hops
	store_next_hops {next_hops}

	add	rsi, 4 * \lanes
	add	rdx, 8 * \lanes
	sub	rcx, \lanes
	jnz	2b
	vzeroupper

// The next routine in this object file defines them again.
.irp name, read_slots, rank_in_row, load_map_constants, read_map_heads, keep_ends_from_cell, subtract_ends, read_hops, splat, repeat_xmm0, both, gather, store_next_hops
.purgem \name
.endr
.endm
