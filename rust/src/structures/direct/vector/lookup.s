// A batch of lookups in the cells, a register of keys at a time.
//
// In: the table in rdi, keys in rsi, room for next hops in rdx, their number in rcx.
// Out: a bit in r8d if any key escaped.
//
// The arguments name the registers. Words in braces are constants from mod.rs.

.macro lookup lanes, scratch, index, cell, slot, hop, rank, word_number, low_ends, high_ends, low_byte, low_nibbles, each_byte, thirty_two, nibble_counts
	xor	r8d, r8d
2:
	vmovups	\cell, [rsi]
	vpsrld	\index, \cell, 32 - {bits}
	// A cell is read as the top of the word that ends with it, to stay in the table.
	gather	\hop, \index, {width}, ({cells}+{width}-4)
	vpsrld	\hop, \hop, 32 - 8 * {width}
	store_next_hops 0

	add	rsi, 4 * \lanes
	add	rdx, 8 * \lanes
	sub	rcx, \lanes
	jnz	2b
	vzeroupper

// The next routine in this object file defines them again.
.irp name, splat, repeat_xmm0, both, gather, store_next_hops
.purgem \name
.endr
.endm
