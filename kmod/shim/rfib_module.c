/*-
 * SPDX-License-Identifier: BSD-2-Clause
 *
 * Copyright (c) 2026 The rfib authors
 */

/* Loading and unloading, and the end of a network stack. */

#include "rfib_shim.h"
#include "rfib_var.h"

#include <sys/mutex.h>

#include <vm/uma.h>

/* Written in Rust. */
bool	rfib_rs_start(int64_t, uint64_t *);
void	rfib_rs_register(void);
bool	rfib_rs_unregister(void);
void	rfib_rs_shut_down(void);
void	rfib_rs_vnet_dying(struct vnet *);

/* For what(1), and for rfib_kernel_is_known(). */
#define	RFIB_BUILT_FOR	"@(#)rfib for __FreeBSD_version "
static char rfib_built_for[] __used =
    RFIB_BUILT_FOR __XSTRING(__FreeBSD_version);

static bool rfib_started;
static uint64_t *rfib_lookup_counters;

/*
 * rfib reads structures that are private to the routing code, and that may
 * change within a major release, which is all that the linker checks.
 */
static bool
rfib_kernel_is_known(void)
{
	struct rib_head *rh;
	long built_for;
	bool known;

	built_for = strtol(rfib_built_for + sizeof(RFIB_BUILT_FOR) - 1, NULL, 10);
	if (built_for != osreldate) {
		printf("rfib: built for __FreeBSD_version %ld, but the kernel "
		    "is %d, and its routing tables may differ; install rfib "
		    "for this release\n", built_for, osreldate);
		return (false);
	}

	CURVNET_SET_QUIET(vnet0);
	rh = rt_tables_get_rnh(RT_DEFAULT_FIB, AF_INET6);
	CURVNET_RESTORE();
	known = rh != NULL && rh->rnh_matchaddr == rn_match &&
	    rh->head.rnh_masks == &rh->rmhead && rh->rib_family == AF_INET6 &&
	    LOCK_CLASS(&rh->rib_lock.lock_object) == &lock_class_rm &&
	    LOCK_CLASS(&rh->rib_lock.rm_lock_mtx.lock_object) ==
	    &lock_class_mtx_sleep;
	if (!known)
		printf("rfib: the kernel's routing tables are not laid out as "
		    "in the headers; rebuild the module from its source\n");
	return (known);
}

static int
rfib_start(void)
{
	rfib_lookup_counters = uma_zalloc_pcpu(pcpu_zone_32, M_WAITOK | M_ZERO);
	if (!rfib_rs_start((int64_t)physmem * PAGE_SIZE / 4,
	    rfib_lookup_counters)) {
		printf("rfib: the kernel's counters are not as rfib expects\n");
		uma_zfree_pcpu(pcpu_zone_32, rfib_lookup_counters);
		return (ENOEXEC);
	}
	rfib_locks_start();
	rfib_fail_start();
	rfib_tasks_start();
	rfib_spare_start();
	rfib_vector_batches = counter_u64_alloc(M_WAITOK);
	rfib_started = true;
	rfib_pfil_start();
	rfib_sysctl_start();
	rfib_rs_register();
	/* After a failure the linker unloads the module, as it would later. */
	return (rfib_steward_start());
}

static void
rfib_stop(void)
{
	rfib_started = false;
	rfib_steward_stop();
	/* A sysctl can arm the timers. */
	rfib_sysctl_stop();
	rfib_pfil_stop();
	rfib_rs_shut_down();
	rfib_spare_stop();
	rfib_tasks_stop();
	NET_EPOCH_DRAIN_CALLBACKS();
	counter_u64_free(rfib_vector_batches);
	uma_zfree_pcpu(pcpu_zone_32, rfib_lookup_counters);
	rfib_caches_stop();
	rfib_fail_stop();
	rfib_locks_stop();
}

static int
rfib_modevent(module_t mod __unused, int event, void *arg __unused)
{
	switch (event) {
	case MOD_LOAD:
		return (rfib_kernel_is_known() ? rfib_start() : ENOEXEC);
	case MOD_UNLOAD:
		/* A load that failed ends with this event too. */
		if (!rfib_started)
			return (0);
		/* Instances that are on their way out end here. */
		NET_EPOCH_DRAIN_CALLBACKS();
		return (rfib_rs_unregister() ? 0 : EBUSY);
	default:
		return (EOPNOTSUPP);
	}
}

/* It runs after the hook for dying network stacks has gone. */
static void
rfib_uninit(void *arg __unused)
{
	if (rfib_started)
		rfib_stop();
}
SYSUNINIT(rfib_uninit, SI_SUB_PROTO_END, SI_ORDER_FIRST, rfib_uninit, NULL);

#ifdef VIMAGE
/* Runs before a dying VNET's routes are flushed and its tables freed. */
static void
rfib_vnet_uninit(const void *arg __unused)
{
	if (rfib_started && curvnet->vnet_shutdown) {
		rfib_rs_vnet_dying(curvnet);
		rfib_sysctl_vnet_dying();
	}
}
VNET_SYSUNINIT(rfib_vnet_uninit, SI_SUB_PROTO_END, SI_ORDER_SECOND,
    rfib_vnet_uninit, NULL);
#endif

static moduledata_t rfib_mod = {
	.name = "rfib",
	.evhand = rfib_modevent,
};

DECLARE_MODULE(rfib, rfib_mod, SI_SUB_PROTO_END, SI_ORDER_ANY);
MODULE_VERSION(rfib, 1);
