/*-
 * SPDX-License-Identifier: BSD-2-Clause
 *
 * Copyright (c) 2026 The rfib authors
 */

/*
 * The memory that the machine can spare.  What is free says little: in time,
 * cached files take all of that, and the kernel frees them only on demand.
 */

#include "rfib_shim.h"
#include "rfib_var.h"

#include <sys/vmmeter.h>

#include <vm/vm.h>
#include <vm/vm_extern.h>
#include <vm/vm_param.h>
#include <vm/pmap.h>
#include <vm/vm_page.h>

#define	RFIB_SAMPLES	1024

static u_long rfib_clean_pages, rfib_arc_pages;
static struct timeout_task rfib_survey_task;

/*
 * The inactive queue has cached files and the memory of idle processes, and no
 * counter tells the two apart.  So this samples the pages, without a lock.
 */
static u_long
rfib_count_clean_pages(void)
{
	vm_page_t m;
	u_long found, i, step;

	found = 0;
	step = howmany(vm_page_array_size, RFIB_SAMPLES);
	for (i = arc4random() % step; i < vm_page_array_size; i += step) {
		m = &vm_page_array[i];
		if (vm_page_inactive(m) && !vm_page_wired(m) &&
		    m->dirty == 0 && !pmap_page_is_write_mapped(m))
			found += step;
	}
	return (found);
}

/* 0 without ZFS. */
static uint64_t
rfib_arc_figure(const char *figure)
{
	char name[64];
	uint64_t value;
	size_t size;

	snprintf(name, sizeof(name), "kstat.zfs.misc.arcstats.%s", figure);
	size = sizeof(value);
	if (kernel_sysctlbyname(curthread, name, &value, &size, NULL, 0, NULL,
	    0) != 0)
		return (0);
	return (value);
}

/* ZFS's cache is wired, but shrinks for the page daemon, down to its minimum. */
static u_long
rfib_count_arc_pages(void)
{
	uint64_t evictable, size;

	size = rfib_arc_figure("size");
	if (size == 0)
		return (0);
	size -= omin(size, rfib_arc_figure("c_min"));
	evictable = rfib_arc_figure("mru_evictable_data") +
	    rfib_arc_figure("mfu_evictable_data");
	return (atop(omin(size, evictable)));
}

static void
rfib_survey(void *arg __unused, int pending __unused)
{
	atomic_store_long(&rfib_clean_pages, rfib_count_clean_pages());
	atomic_store_long(&rfib_arc_pages, rfib_count_arc_pages());
	taskqueue_enqueue_timeout(rfib_free_tq, &rfib_survey_task, hz);
}

/* Below its target, a page daemon that can free nothing may kill a process. */
size_t
rfib_spare_memory(void)
{
	u_long pages;

	pages = vm_free_count() + atomic_load_long(&rfib_arc_pages) +
	    ulmin(atomic_load_long(&rfib_clean_pages), vm_inactive_count());
	return (ptoa(pages - ulmin(pages, vm_cnt.v_free_target)));
}

void
rfib_spare_start(void)
{
	TIMEOUT_TASK_INIT(rfib_free_tq, &rfib_survey_task, 0, rfib_survey,
	    NULL);
	rfib_survey(NULL, 0);
}

void
rfib_spare_stop(void)
{
	rfib_task_stop(rfib_free_tq, &rfib_survey_task);
}
