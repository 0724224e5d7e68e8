/*-
 * SPDX-License-Identifier: BSD-2-Clause
 *
 * Copyright (c) 2026 The rfib authors
 */

/*
 * What only the kernel's macros can say: declarations that go into linker
 * sets, locks, and per-VNET variables.  All decisions are made in Rust.
 */

#include "rfib_shim.h"

#include <sys/counter.h>
#include <sys/fail.h>
#include <sys/gtaskqueue.h>
#include <sys/priority.h>
#include <sys/smp.h>
#include <sys/sx.h>
#include <sys/taskqueue.h>

#include <net/if_var.h>

#include <machine/fpu.h>

/* Written in Rust. */
int	rfib_rs_modevent(module_t, int, void *);
void	rfib_rs_run(enum rfib_job);
void	rfib_rs_shut_down(void);
void	rfib_rs_vnet_dying(struct vnet *);
int	rfib_rs_sysctl_aggregate(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_auto(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_delay(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_isa(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_max_bytes(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_query(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_stat(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_structure(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_time(SYSCTL_HANDLER_ARGS);

MALLOC_DEFINE(M_RFIB, "rfib", "rfib lookup structures");

static struct sx rfib_sx;
SX_SYSINIT(rfib_sx, &rfib_sx, "rfib instances");

static struct taskqueue *rfib_tq;
static struct timeout_task rfib_tasks[RFIB_JOB_COUNT];

SYSCTL_DECL(_net_route_algo);
static SYSCTL_NODE(_net_route_algo, OID_AUTO, rfib,
    CTLFLAG_RW | CTLFLAG_MPSAFE, NULL, "Lazily rebuilt lookup structures");
SYSCTL_PROC(_net_route_algo_rfib, OID_AUTO, delay_ms,
    CTLTYPE_INT | CTLFLAG_RWTUN | CTLFLAG_MPSAFE, NULL, 0,
    rfib_rs_sysctl_delay, "I",
    "Time from a route change to the rebuild, 0 to 60000 ms");
SYSCTL_PROC(_net_route_algo_rfib, OID_AUTO, auto_select,
    CTLTYPE_INT | CTLFLAG_RWTUN | CTLFLAG_MPSAFE, NULL, 0,
    rfib_rs_sysctl_auto, "I", "Let rfib_dxr bid in automatic selection");
SYSCTL_PROC(_net_route_algo_rfib, OID_AUTO, max_bytes,
    CTLTYPE_S64 | CTLFLAG_RWTUN | CTLFLAG_MPSAFE, NULL, 0,
    rfib_rs_sysctl_max_bytes, "Q",
    "Most memory for one FIB and family: 0 for no limit, or from 2 MB");
SYSCTL_PROC(_net_route_algo_rfib, OID_AUTO, isa,
    CTLTYPE_STRING | CTLFLAG_RD | CTLFLAG_MPSAFE, NULL, 0,
    rfib_rs_sysctl_isa, "A", "Instruction set chosen at load time");

COUNTER_U64_DEFINE_EARLY(rfib_vector_batches);
SYSCTL_COUNTER_U64(_net_route_algo_rfib, OID_AUTO, vector_batches, CTLFLAG_RD,
    &rfib_vector_batches, "Batches that ran in vector registers");

#define	RFIB_FIB_SYSCTL(node, name, flags, arg, handler, fmt, descr)	\
	SYSCTL_PROC(_net_route_algo_rfib_##node, OID_AUTO, name,	\
	    (flags) | CTLFLAG_VNET | CTLFLAG_MPSAFE, NULL, (arg),	\
	    handler, fmt, descr)

#define	RFIB_STAT(node, af, name, stat, descr)				\
	RFIB_FIB_SYSCTL(node, name, CTLTYPE_U64 | CTLFLAG_RD,		\
	    (af) | RFIB_STAT_##stat << 8, rfib_rs_sysctl_stat, "QU", descr)

#define	RFIB_FAMILY(node, af)						\
	static SYSCTL_NODE(_net_route_algo_rfib, OID_AUTO, node,	\
	    CTLFLAG_RW | CTLFLAG_MPSAFE, NULL, "The caller's FIB");	\
	RFIB_FIB_SYSCTL(node, structure, CTLTYPE_STRING | CTLFLAG_RD,	\
	    af, rfib_rs_sysctl_structure, "A", "Structure in use");	\
	RFIB_FIB_SYSCTL(node, aggregate, CTLTYPE_INT | CTLFLAG_RW, af,	\
	    rfib_rs_sysctl_aggregate, "I",				\
	    "ORTC: 1 on, 0 off, -1 the structure's default");		\
	RFIB_FIB_SYSCTL(node, query,					\
	    CTLTYPE_OPAQUE | CTLFLAG_RW | CTLFLAG_SKIP, af,		\
	    rfib_rs_sysctl_query, "S", "Data path answers for rfibctl"); \
	RFIB_FIB_SYSCTL(node, time,					\
	    CTLTYPE_OPAQUE | CTLFLAG_RW | CTLFLAG_SKIP, af,		\
	    rfib_rs_sysctl_time, "S", "Timed lookups for rfibctl");	\
	RFIB_STAT(node, af, bytes, BYTES, "Memory held");		\
	RFIB_STAT(node, af, lookup_bytes, LOOKUP_BYTES,			\
	    "Memory that lookups can touch");				\
	RFIB_STAT(node, af, dirty_chunks, DIRTY_CHUNKS,			\
	    "Chunks that the radix tree answers for");			\
	RFIB_STAT(node, af, aggregating, AGGREGATING,			\
	    "Whether ORTC is at work");					\
	RFIB_STAT(node, af, changes, CHANGES, "Route changes seen");	\
	RFIB_STAT(node, af, rebuilds, REBUILDS, "Chunks built");	\
	RFIB_STAT(node, af, failed_allocations, FAILED_ALLOCATIONS,	\
	    "Allocations that failed");					\
	RFIB_STAT(node, af, longest_lock_ns, LONGEST_LOCK_NS,		\
	    "Longest hold of the RIB lock")

RFIB_FAMILY(inet, AF_INET);
RFIB_FAMILY(inet6, AF_INET6);

void
rfib_rib_rlock(struct rib_head *rh, struct rm_priotracker *tracker)
{
	rm_rlock(&rh->rib_lock, tracker);
}

void
rfib_rib_runlock(struct rib_head *rh, struct rm_priotracker *tracker)
{
	rm_runlock(&rh->rib_lock, tracker);
}

void
rfib_epoch_enter(struct epoch_tracker *et)
{
	NET_EPOCH_ENTER(*et);
}

void
rfib_epoch_exit(struct epoch_tracker *et)
{
	NET_EPOCH_EXIT(*et);
}

/*
 * Runs the epoch's callbacks as hardclock() does, and pauses.  On an idle CPU
 * the next tick may be half a second away.
 */
void
rfib_epoch_poll(u_int pause_us)
{
	int cpu;

	CPU_FOREACH(cpu) {
		if (DPCPU_ID_GET(cpu, epoch_cb_count) != 0)
			GROUPTASK_ENQUEUE(DPCPU_ID_PTR(cpu, epoch_cb_task));
	}
	pause_sbt("rfibep", pause_us * SBT_1US, 0, C_PREL(1));
}

void
rfib_vectors_enter(void)
{
	counter_u64_add(rfib_vector_batches, 1);
	fpu_kern_enter(curthread, NULL, FPU_KERN_NORMAL | FPU_KERN_NOCTX);
}

void
rfib_vectors_leave(void)
{
	fpu_kern_leave(curthread, NULL);
}

/* The step from a route's next hop or group to a packet's, as in fib4_lookup. */
void
rfib_select_paths(struct nhop_object **nh, const uint32_t *flowid, size_t count)
{
	if_t ifp;
	size_t i;

	for (i = 0; i < count; i++) {
		if (nh[i] == NULL)
			continue;
		nh[i] = nhop_select(nh[i], flowid != NULL ? flowid[i] : 0);
		ifp = nh[i]->nh_ifp;
		if ((if_getcapabilities(ifp) & IFCAP_LINKSTATE) != 0 &&
		    if_getlinkstate(ifp) != LINK_STATE_UP)
			nh[i] = NULL;
	}
}

void
rfib_lock(void)
{
	sx_xlock(&rfib_sx);
}

void
rfib_unlock(void)
{
	sx_xunlock(&rfib_sx);
}

void
rfib_schedule(enum rfib_job job, u_int ms)
{
	taskqueue_enqueue_timeout_sbt(rfib_tq, &rfib_tasks[job], ms * SBT_1MS,
	    0, C_PREL(3));
}

void *
rfib_malloc(size_t size, size_t align)
{
	KFAIL_POINT_CODE_FLAGS(DEBUG_FP, rfib_malloc, FAIL_POINT_NONSLEEPABLE,
	    return (NULL));

	/* Above a page, malloc(9) aligns to one without doubling the size. */
	if (align > sizeof(void *) && size <= PAGE_SIZE)
		return (malloc_aligned(size, align, M_RFIB, M_NOWAIT));
	return (malloc(size, M_RFIB, M_NOWAIT));
}

uint64_t
rfib_nanos(void)
{
	return (sbttons(sbinuptime()));
}

bool
rfib_vnet_is_dying(struct vnet *vnet __unused)
{
#ifdef VIMAGE
	return (vnet->vnet_shutdown);
#else
	return (false);
#endif
}

/* A jail may have fewer FIBs than the process that entered it. */
struct rib_head *
rfib_caller_rib(int family)
{
	struct epoch_tracker et;
	struct rib_head *rh;
	u_int fibnum;

	fibnum = curproc->p_fibnum;
	NET_EPOCH_ENTER(et);
	rh = fibnum < rt_numfibs ? rt_tables_get_rnh(fibnum, family) : NULL;
	NET_EPOCH_EXIT(et);
	return (rh);
}

struct fib_dp *
rfib_datapath(int family, u_int fibnum)
{
	NET_EPOCH_ASSERT();
	return (family == AF_INET ? &V_inet_dp[fibnum] : &V_inet6_dp[fibnum]);
}

static void
rfib_task(void *job, int pending __unused)
{
	rfib_rs_run((uintptr_t)job);
}

/*
 * The thread comes before the module's load event, and goes after its sysctls.
 */
static void
rfib_start(void *arg __unused)
{
	uintptr_t job;

	rfib_tq = taskqueue_create("rfib", M_WAITOK, taskqueue_thread_enqueue,
	    &rfib_tq);
	for (job = 0; job < RFIB_JOB_COUNT; job++)
		TIMEOUT_TASK_INIT(rfib_tq, &rfib_tasks[job], 0, rfib_task,
		    (void *)job);
	taskqueue_start_threads(&rfib_tq, 1, PWAIT, "rfib");
}
SYSINIT(rfib_start, SI_SUB_PROTO_END, SI_ORDER_FIRST, rfib_start, NULL);

static void
rfib_stop(void *arg __unused)
{
	int job;

	/*
	 * Draining alone leaves a stopped timer counted as armed, and
	 * taskqueue_free() would wait for it forever.
	 */
	for (job = 0; job < RFIB_JOB_COUNT; job++) {
		taskqueue_cancel_timeout(rfib_tq, &rfib_tasks[job], NULL);
		taskqueue_drain_timeout(rfib_tq, &rfib_tasks[job]);
	}
	taskqueue_free(rfib_tq);
	rfib_rs_shut_down();
}
SYSUNINIT(rfib_stop, SI_SUB_PROTO_END, SI_ORDER_FIRST, rfib_stop, NULL);

#ifdef VIMAGE
/* Runs before a dying VNET's routes are flushed and its tables freed. */
static void
rfib_vnet_uninit(const void *arg __unused)
{
	if (curvnet->vnet_shutdown)
		rfib_rs_vnet_dying(curvnet);
}
VNET_SYSUNINIT(rfib_vnet_uninit, SI_SUB_PROTO_END, SI_ORDER_SECOND,
    rfib_vnet_uninit, NULL);
#endif

static moduledata_t rfib_mod = {
	.name = "rfib",
	.evhand = rfib_rs_modevent,
};

DECLARE_MODULE(rfib, rfib_mod, SI_SUB_PROTO_END, SI_ORDER_ANY);
MODULE_VERSION(rfib, 1);
