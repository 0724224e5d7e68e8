/*-
 * SPDX-License-Identifier: BSD-2-Clause
 *
 * Copyright (c) 2026 The rfib authors
 */

/*
 * The module's memory.  malloc(9) maps a large block page by page, and it gets
 * superpages only by luck.  So large blocks are taken from the direct map,
 * which has superpages throughout and needs no size to be rounded up to one.
 */

#include "rfib_shim.h"
#include "rfib_var.h"

#include <sys/mman.h>
#include <sys/vmmeter.h>

#include <vm/uma.h>
#include <vm/vm.h>
#include <vm/vm_param.h>
#include <vm/pmap.h>
#include <vm/vm_page.h>
#include <vm/vm_phys.h>
#include <vm/vm_dumpset.h>

/* Up to this size, malloc(9) uses its zones. */
#define	RFIB_LARGE	(64 * 1024)
#define	RFIB_SUPERPAGE	(2 * 1024 * 1024)

MALLOC_DEFINE(M_RFIB, "rfib", "rfib lookup structures");
static MALLOC_DEFINE(M_RFIB_CACHE, "rfib_cache", "rfib per-CPU caches");

static void **rfib_caches;
static size_t rfib_cache_size;

/* It neither sleeps nor reclaims, since a route change may be waiting. */
static void *
rfib_alloc_direct(size_t size, struct malloc_type *type)
{
	vm_page_t m;
	size_t done;

	m = vm_page_alloc_noobj_contig(VM_ALLOC_WIRED | VM_ALLOC_NOWAIT |
	    VM_ALLOC_NORECLAIM, howmany(size, PAGE_SIZE), 0, ~(vm_paddr_t)0,
	    PAGE_SIZE, 0, VM_MEMATTR_DEFAULT);
	if (m == NULL)
		return (NULL);
	/* A minidump has only those pages of the direct map that it is told of. */
	for (done = 0; done < size; done += PAGE_SIZE)
		dump_add_page(VM_PAGE_TO_PHYS(m) + done);
	malloc_type_allocated(type, round_page(size));
	return ((void *)PHYS_TO_DMAP(VM_PAGE_TO_PHYS(m)));
}

void *
rfib_malloc(size_t size, size_t align)
{
	void *mem;

	if (rfib_fails(RFIB_FAIL_MALLOC))
		return (NULL);

	/*
	 * The budget stops growth long before this, but lets a block move.
	 * Small allocations go on longer: a rebuild needs some to free more.
	 */
	if (size > RFIB_LARGE ? size > rfib_spare_memory() : vm_page_count_min())
		return (NULL);
	if (size > RFIB_LARGE && !rfib_fails(RFIB_FAIL_CONTIGUOUS) &&
	    (mem = rfib_alloc_direct(size, M_RFIB)) != NULL)
		return (mem);

	/* Above a page, malloc(9) aligns to one without doubling the size. */
	if (align > sizeof(void *) && size <= PAGE_SIZE)
		return (malloc_aligned(size, align, M_RFIB, M_NOWAIT));
	return (malloc(size, M_RFIB, M_NOWAIT));
}

static void
rfib_free_as(void *mem, size_t size, struct malloc_type *type)
{
	vm_offset_t va;
	vm_page_t m;
	size_t done;

	va = (vm_offset_t)mem;
	if (size <= RFIB_LARGE ||
	    (va >= VM_MIN_KERNEL_ADDRESS && va < VM_MAX_KERNEL_ADDRESS)) {
		free(mem, type);
		return;
	}
	for (done = 0; done < size; done += PAGE_SIZE) {
		m = PHYS_TO_VM_PAGE(DMAP_TO_PHYS(va + done));
		dump_drop_page(VM_PAGE_TO_PHYS(m));
		vm_page_unwire_noq(m);
		vm_page_free(m);
	}
	malloc_type_freed(type, round_page(size));
}

void
rfib_free(void *mem, size_t size)
{
	rfib_free_as(mem, size, M_RFIB);
}

/* Gives each CPU a zeroed cache, and returns their per-CPU pointer. */
void **
rfib_caches_start(size_t size)
{
	void *mem;
	int cpu;

	rfib_cache_size = size;
	rfib_caches = uma_zalloc_pcpu(pcpu_zone_8, M_WAITOK | M_ZERO);
	CPU_FOREACH(cpu) {
		if ((mem = rfib_alloc_direct(size, M_RFIB_CACHE)) == NULL)
			mem = malloc(size, M_RFIB_CACHE, M_WAITOK);
		*zpcpu_get_cpu(rfib_caches, cpu) = memset(mem, 0, size);
	}
	return (rfib_caches);
}

void *
rfib_cache(u_int cpu)
{
	return (cpu <= mp_maxid ? *zpcpu_get_cpu(rfib_caches, cpu) : NULL);
}

void
rfib_caches_stop(void)
{
	int cpu;

	CPU_FOREACH(cpu)
		rfib_free_as(rfib_cache(cpu), rfib_cache_size, M_RFIB_CACHE);
	uma_zfree_pcpu(pcpu_zone_8, rfib_caches);
}

/* How much of a range the page tables map with superpages. */
size_t
rfib_superpage_bytes(uintptr_t va, uintptr_t end)
{
	vm_paddr_t pa;
	uintptr_t next;
	size_t bytes;

	for (bytes = 0; va < end; va = next) {
		next = ulmin(roundup2(va + 1, RFIB_SUPERPAGE), end);
		if ((pmap_mincore(kernel_pmap, va, &pa) & MINCORE_SUPER) != 0)
			bytes += next - va;
	}
	return (bytes);
}
