/*-
 * SPDX-License-Identifier: BSD-2-Clause
 *
 * Copyright (c) 2026 The rfib authors
 */

/*
 * DPDK's four lookup libraries behind the benchmark's calls.  They need C
 * because their lookups are inline and their configurations are bit fields.
 */

#define	_GNU_SOURCE

#include <sys/mman.h>

#include <errno.h>
#include <sched.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_fib.h>
#include <rte_fib6.h>
#include <rte_lpm.h>
#include <rte_lpm6.h>
#include <rte_malloc.h>
#include <rte_prefetch.h>

#define	HEAP_BYTES	((size_t)8 << 30)
#define	HUGE_PAGE	((size_t)2 << 20)
#define	SHARD_BITS	7

/* An address has its octets first, in network order. */
struct route {
	uint8_t		address[16];
	uint32_t	length;
	uint32_t	hop;
};

/* The same layout as in dpdk.rs. */
struct peer {
	void		*table;
	const uintptr_t	*targets;
	uint64_t	bytes;
	uint32_t	refused;
	uint32_t	avx512;
	_Atomic uint32_t selected;
};

static int heap;

/*
 * Gives DPDK a heap of plain anonymous memory, so that it gets the pages that
 * rfib gets and the machine needs no hugetlbfs.
 */
int
peer_start(int advice)
{
	char *args[] = { "rfibctl", "--no-huge", "--no-pci", "--no-shconf",
	    "--no-telemetry", "--iova-mode=va", "--force-max-simd-bitwidth=512",
	    "--log-level=error", "-m", "64" };
	cpu_set_t cpus;
	char *memory;

	/* The EAL pins its caller, which would pin every later thread too. */
	sched_getaffinity(0, sizeof(cpus), &cpus);
	if (rte_eal_init(RTE_DIM(args), args) < 0)
		return (rte_errno);
	sched_setaffinity(0, sizeof(cpus), &cpus);

	memory = mmap(NULL, HEAP_BYTES + HUGE_PAGE, PROT_READ | PROT_WRITE,
	    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	if (memory == MAP_FAILED)
		return (errno);
	memory = RTE_PTR_ALIGN_CEIL(memory, HUGE_PAGE);
	madvise(memory, HEAP_BYTES, advice);
	if (rte_malloc_heap_create("bench") != 0 ||
	    rte_malloc_heap_memory_add("bench", memory, HEAP_BYTES, NULL, 0,
	    HUGE_PAGE) != 0)
		return (rte_errno);
	heap = rte_malloc_heap_get_socket("bench");
	return (0);
}

static uint32_t
ipv4(const uint8_t *octets)
{
	uint32_t address;

	memcpy(&address, octets, sizeof(address));
	return (rte_be_to_cpu_32(address));
}

/*
 * rte_lpm_add() searches all rules of a length, so a full table would take
 * minutes.  Filling the first level shard by shard gives the same entries.
 */
static int
fill_first_level(struct peer *peer, const struct route *routes, size_t count)
{
	const size_t span = RTE_LPM_TBL24_NUM_ENTRIES >> SHARD_BITS;
	struct rte_lpm *lpm = peer->table;
	struct rte_lpm_tbl_entry *whole;
	const struct route *r;
	uint32_t first, shard;

	whole = malloc(sizeof(lpm->tbl24));
	if (whole == NULL)
		return (ENOMEM);
	for (shard = 0; shard < 1 << SHARD_BITS; shard++) {
		for (r = routes; r < routes + count; r++) {
			first = ipv4(r->address);
			if (r->length > 0 && r->length <= 24 &&
			    (first ^ shard << (32 - SHARD_BITS)) >>
			    (32 - RTE_MIN(r->length, SHARD_BITS + 0u)) == 0)
				peer->refused += rte_lpm_add(lpm, first,
				    r->length, r->hop) != 0;
		}
		memcpy(&whole[shard * span], &lpm->tbl24[shard * span],
		    span * sizeof(*whole));
		rte_lpm_delete_all(lpm);
	}
	memcpy(lpm->tbl24, whole, sizeof(lpm->tbl24));
	free(whole);
	return (0);
}

/*
 * Each loader gets the number of second-level groups that the routes need.
 * rte_lpm and rte_lpm6 hold no default route: a miss reads targets[0], as in
 * FreeBSD's dpdk_lpm modules.
 */
int
peer_load_lpm(struct peer *peer, const struct route *routes, size_t count,
    uint32_t groups, uint32_t hops __rte_unused)
{
	struct rte_lpm_config config = {
		.max_rules = count + 1,
		.number_tbl8s = groups + 1,
	};
	const struct route *r;
	int error;

	peer->table = rte_lpm_create("lpm", heap, &config);
	if (peer->table == NULL)
		return (rte_errno);
	error = fill_first_level(peer, routes, count);
	for (r = routes; r < routes + count; r++)
		if (r->length > 24)
			peer->refused += rte_lpm_add(peer->table,
			    ipv4(r->address), r->length, r->hop) != 0;
	peer->bytes = ((1 << 24) + groups * 256ul) * 4;
	return (error);
}

int
peer_load_lpm6(struct peer *peer, const struct route *routes, size_t count,
    uint32_t groups, uint32_t hops __rte_unused)
{
	struct rte_lpm6_config config = {
		.max_rules = count * 2 + 64,
		.number_tbl8s = groups + 16,
	};
	const struct route *r;

	peer->table = rte_lpm6_create("lpm6", heap, &config);
	if (peer->table == NULL)
		return (rte_errno);
	for (r = routes; r < routes + count; r++)
		if (r->length > 0)
			peer->refused += rte_lpm6_add(peer->table, r->address,
			    r->length, r->hop) != 0;
	peer->bytes = ((1 << 24) + groups * 256ul) * 4;
	return (0);
}

/* Entries have 2 bytes where that holds the table, since that is faster. */
int
peer_load_fib(struct peer *peer, const struct route *routes, size_t count,
    uint32_t groups, uint32_t hops)
{
	const int narrow = RTE_MAX(groups + 64, hops) < 1 << 15;
	struct rte_fib_conf config = {
		.type = RTE_FIB_DIR24_8,
		.max_routes = count + 1,
		.dir24_8.nh_sz = narrow ? RTE_FIB_DIR24_8_2B :
		    RTE_FIB_DIR24_8_4B,
		.dir24_8.num_tbl8 = groups + 64,
	};
	const struct route *r;

	peer->table = rte_fib_create("fib", heap, &config);
	if (peer->table == NULL)
		return (rte_errno);
	peer->avx512 = rte_fib_select_lookup(peer->table,
	    RTE_FIB_LOOKUP_DIR24_8_VECTOR_AVX512) == 0;
	for (r = routes; r < routes + count; r++)
		peer->refused += rte_fib_add(peer->table, ipv4(r->address),
		    r->length, r->hop) != 0;
	peer->bytes = ((1 << 24) + groups * 256ul) * (narrow ? 2 : 4);
	return (0);
}

int
peer_load_fib6(struct peer *peer, const struct route *routes, size_t count,
    uint32_t groups, uint32_t hops)
{
	/* It reserves more groups than it uses, and refuses routes without them. */
	const uint32_t reserved = groups * 8 + 64;
	const int narrow = RTE_MAX(reserved, hops) < 1 << 15;
	struct rte_fib6_conf config = {
		.type = RTE_FIB6_TRIE,
		.max_routes = count + 1,
		.trie.nh_sz = narrow ? RTE_FIB6_TRIE_2B : RTE_FIB6_TRIE_4B,
		.trie.num_tbl8 = reserved,
	};
	const struct route *r;

	peer->table = rte_fib6_create("fib6", heap, &config);
	if (peer->table == NULL)
		return (rte_errno);
	peer->avx512 = rte_fib6_select_lookup(peer->table,
	    RTE_FIB6_LOOKUP_TRIE_VECTOR_AVX512) == 0;
	for (r = routes; r < routes + count; r++)
		peer->refused += rte_fib6_add(peer->table, r->address,
		    r->length, r->hop) != 0;
	peer->bytes = ((1 << 24) + groups * 256ul) * (narrow ? 2 : 4);
	return (0);
}

uintptr_t
peer_lookup_lpm(const struct peer *peer, uint64_t key, uint32_t zone __rte_unused)
{
	uint32_t hop;

	if (rte_lpm_lookup(peer->table, rte_be_to_cpu_32(key), &hop) != 0)
		hop = 0;
	return (peer->targets[hop]);
}

uintptr_t
peer_lookup_lpm6(const struct peer *peer, const uint8_t *key,
    uint32_t zone __rte_unused)
{
	uint32_t hop;

	if (rte_lpm6_lookup(peer->table, key, &hop) != 0)
		hop = 0;
	return (peer->targets[hop]);
}

/*
 * What DPDK could do with a receive hook of its own, which it does not have in
 * FreeBSD.  The stages are those of rfib's hook.
 */
void
peer_prefetch_lpm(const struct peer *peer, const uint8_t *key)
{
	const struct rte_lpm *lpm = peer->table;

	rte_prefetch0(&lpm->tbl24[ipv4(key) >> 8]);
}

/* rte_lpm6 keeps this private: a line, the first level, a line, the groups. */
#define	LPM6_FIRST_LEVEL(lpm)	((const uint32_t *)(lpm) + 16)
#define	LPM6_GROUPS(lpm)	(LPM6_FIRST_LEVEL(lpm) + (1 << 24) + 16)
#define	LPM6_LEADS_ON		0xa0000000
#define	LPM6_NUMBER		0x001fffff

static inline const uint32_t *
lpm6_entry(const void *lpm, const uint8_t *key, int groups)
{
	const uint32_t *entry, *below;
	int i;

	entry = &LPM6_FIRST_LEVEL(lpm)[ipv4(key) >> 8];
	for (i = 0; i < groups; i++) {
		below = &LPM6_GROUPS(lpm)[(*entry & LPM6_NUMBER) * 256 +
		    key[3 + i]];
		/* Without a branch, which would be mispredicted. */
		entry += (below - entry) &
		    -(ptrdiff_t)((*entry & LPM6_LEADS_ON) == LPM6_LEADS_ON);
	}
	return (entry);
}

/* Whether that layout gives this key the library's own answer. */
bool
peer_knows_lpm6(const struct peer *peer, const uint8_t *key)
{
	uint32_t hop;

	return (rte_lpm6_lookup(peer->table, key, &hop) != 0 ||
	    hop == (*lpm6_entry(peer->table, key, 13) & LPM6_NUMBER));
}

void
peer_prefetch_lpm6(const struct peer *peer, const uint8_t *key)
{
	static _Thread_local uint8_t recent[8][8];
	static _Thread_local unsigned int count;

	memcpy(recent[++count % 8], key, 8);
	rte_prefetch0(lpm6_entry(peer->table, key, 1));
	rte_prefetch0(lpm6_entry(peer->table, recent[(count - 2) % 8], 2));
	rte_prefetch0(lpm6_entry(peer->table, recent[(count - 4) % 8], 3));
}

/* The batches return bare hop numbers, which spares DPDK a load that rfib makes. */
void
peer_batch_fib(struct peer *peer, void *keys, uint64_t *hops, int count,
    bool vector)
{
	if (peer->selected != vector) {
		rte_fib_select_lookup(peer->table, vector ?
		    RTE_FIB_LOOKUP_DIR24_8_VECTOR_AVX512 :
		    RTE_FIB_LOOKUP_DIR24_8_SCALAR_MACRO);
		peer->selected = vector;
	}
	rte_fib_lookup_bulk(peer->table, keys, hops, count);
}

void
peer_batch_fib6(struct peer *peer, void *keys, uint64_t *hops, int count,
    bool vector)
{
	if (peer->selected != vector) {
		rte_fib6_select_lookup(peer->table, vector ?
		    RTE_FIB6_LOOKUP_TRIE_VECTOR_AVX512 :
		    RTE_FIB6_LOOKUP_TRIE_SCALAR);
		peer->selected = vector;
	}
	rte_fib6_lookup_bulk(peer->table, keys, hops, count);
}
