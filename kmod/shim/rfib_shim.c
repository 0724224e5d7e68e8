/*-
 * SPDX-License-Identifier: BSD-2-Clause
 *
 * Copyright (c) 2026 The rfib authors
 */

/*
 * What only the kernel's macros can say: declarations that go into linker
 * sets, locks, and per-VNET variables.
 */

#include "rfib_shim.h"
#include "rfib_var.h"

#include <sys/gtaskqueue.h>
#include <sys/jail.h>
#include <sys/mutex.h>
#include <sys/priority.h>
#include <sys/sched.h>
#include <sys/sx.h>

#include <net/if_var.h>
#include <net/if_private.h>
#include <net/route/nhop_utils.h>
#include <net/route/nhop_var.h>
#include <net/route/nhgrp_var.h>

#include <vm/uma.h>

#include <machine/cpu.h>
#ifdef __amd64__
#include <machine/fpu.h>
#endif

/* The radix tree hands out its nodes, which Rust takes for routes. */
CTASSERT(__offsetof(struct rtentry, rt_nodes) == 0);

/* Written in Rust. */
void	rfib_rs_start(int64_t, uint64_t *);
void	rfib_rs_register(void);
bool	rfib_rs_unregister(void);
void	rfib_rs_run(enum rfib_job);
void	rfib_rs_shut_down(void);
void	rfib_rs_vnet_dying(struct vnet *);

/* For what(1), and for rfib_kernel_is_known(). */
#define	RFIB_BUILT_FOR	"@(#)rfib for __FreeBSD_version "
static char rfib_built_for[] __used =
    RFIB_BUILT_FOR __XSTRING(__FreeBSD_version);

#define	RFIB_MARK_MUTEXES	32

static bool rfib_started;
static struct sx rfib_locks[RFIB_LOCK_RECORDS];
static struct mtx rfib_mutexes[RFIB_LOCK_COUNT - RFIB_LOCK_RECORDS];
static uint64_t *rfib_lookup_counters;
static struct mtx_pool *rfib_marks;
static struct taskqueue *rfib_tq;
static struct timeout_task rfib_tasks[RFIB_JOB_COUNT];

/* Whether the end of automatic selection was logged, for inet and inet6. */
VNET_DEFINE_STATIC(u_int, rfib_noticed[2]);
#define	V_rfib_noticed	VNET(rfib_noticed)

struct taskqueue *rfib_free_tq;
struct fail_point rfib_fail_points[RFIB_FAIL_COUNT];
counter_u64_t rfib_vector_batches;

/*
 * rfib must never be a reader that a writer of the RIB's rmlock sleeps for.
 * A reader wakes only one thread as it leaves, and epoch_wait_preempt(9) may
 * have put another on that turnstile, so the writer would sleep for good.
 * Writers hold the rmlock's mutex throughout, so taking that excludes them.
 */
void
rfib_rib_lock(struct rib_head *rh)
{
	mtx_lock(&rh->rib_lock.rm_lock_mtx);
}

bool
rfib_rib_trylock(struct rib_head *rh)
{
	return (mtx_trylock(&rh->rib_lock.rm_lock_mtx) != 0);
}

void
rfib_rib_unlock(struct rib_head *rh)
{
	mtx_unlock(&rh->rib_lock.rm_lock_mtx);
}

void
rfib_rib_wlock(struct rib_head *rh)
{
	RIB_WLOCK(rh);
}

void
rfib_rib_wunlock(struct rib_head *rh)
{
	RIB_WUNLOCK(rh);
}

/*
 * Packets do take the read lock if it is free, or all CPUs would queue for the
 * mutex.  With interrupts off, a writer's IPI cannot find them holding it.
 */
struct nhop_object *
rfib_rib_match(struct rib_head *rh, const void *key)
{
	struct rm_priotracker tracker;
	struct nhop_object *nh;
	struct radix_node *rn;
	bool shared;

	spinlock_enter();
	shared = rm_try_rlock(&rh->rib_lock, &tracker);
	if (!shared) {
		spinlock_exit();
		rfib_rib_lock(rh);
	}
	rn = rn_match(key, &rh->head);
	nh = NULL;
	if (rn != NULL && (rn->rn_flags & RNF_ROOT) == 0)
		nh = rt_get_raw_nhop((struct rtentry *)rn);
	if (shared) {
		rm_runlock(&rh->rib_lock, &tracker);
		spinlock_exit();
	} else
		rfib_rib_unlock(rh);
	return (nh);
}

void
rfib_marks_lock(struct rib_head *rh)
{
	mtx_pool_lock(rfib_marks, rh);
}

void
rfib_marks_unlock(struct rib_head *rh)
{
	mtx_pool_unlock(rfib_marks, rh);
}

struct rfib_rib
rfib_read_rib(struct rib_head *rh)
{
	return ((struct rfib_rib){
		.routes = &rh->head,
		.masks = &rh->rmhead.head,
		.vnet = rh->rib_vnet,
		.fibnum = rh->rib_fibnum,
	});
}

u_int
rfib_rib_generation(const struct rib_head *rh)
{
	return (rh->rnh_gen_rib);
}

u_int
rfib_rib_route_count(const struct rib_head *rh)
{
	return (rh->rnh_prefixes);
}

/*
 * It leaves out the next hops that other tables have numbered for this one.
 * Groups are read here, not through nhgrp_get_*(), which a kernel without
 * ROUTE_MPATH lacks.
 */
u_int
rfib_rib_nhop_count(const struct rib_head *rh)
{
	return (atomic_load_32(&rh->nh_control->nh_head.items_count) +
	    atomic_load_32(&rh->nh_control->gr_head.items_count));
}

/* NULL after the last.  A plain next hop is its own only member. */
static const struct nhop_object *
rfib_nhop_member(const struct nhop_object *nh, u_int i, uint32_t *weight)
{
	const struct nhgrp_priv *priv;

	*weight = 0;
	if (nh == NULL || !NH_IS_NHGRP(nh))
		return (i == 0 ? nh : NULL);
	priv = NHGRP_PRIV_CONST((const struct nhgrp_object *)nh);
	if (i >= priv->nhg_nh_count)
		return (NULL);
	*weight = priv->nhg_nh_weights[i].weight;
	return (priv->nhg_nh_weights[i].nh);
}

struct rfib_path
rfib_nhop_path(const struct nhop_object *nh, u_int i)
{
	struct rfib_path path = { .gateway = NULL };

	nh = rfib_nhop_member(nh, i, &path.weight);
	if (nh != NULL) {
		path.gateway = &nh->gw_sa;
		path.index = nhop_get_idx(nh);
		path.ifindex = if_getindex(nh->nh_ifp);
	}
	return (path);
}

struct vnet *
rfib_nhop_vnet(const struct nhop_object *nh)
{
	uint32_t weight;

	return (nhop_get_vnet(rfib_nhop_member(nh, 0, &weight)));
}

/*
 * Sockets compare rnh_gen with the value that they cached.  The framework may
 * copy rnh_gen_rib into it before or after this call, for an algorithm that
 * rfib is replacing or giving way to, so neither value may be used here.
 */
void
rfib_invalidate_cached_routes(struct rib_head *rh)
{
	mtx_assert(&rh->rib_lock.rm_lock_mtx, MA_OWNED);
	rh->rnh_gen_rib += 2;
	atomic_store_rel_int(&rh->rnh_gen, rh->rnh_gen_rib - 1);
}

struct rfib_change
rfib_read_change(const struct rib_cmd_info *rc)
{
	return ((struct rfib_change){
		.route = rc->rc_rt,
		.old_nhop = rc->rc_cmd == RTM_ADD ? NULL : rc->rc_nh_old,
		.new_nhop = rc->rc_cmd == RTM_DELETE ? NULL : rc->rc_nh_new,
	});
}

/* The context with which a next hop or group is freed after its last use. */
struct epoch_context *
rfib_nhop_context(struct nhop_object *nh)
{
	if (NH_IS_NHGRP(nh))
		return (&NHGRP_PRIV((struct nhgrp_object *)nh)->nhg_epoch_ctx);
	return (&nh->nh_priv->nh_epoch_ctx);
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
 * Runs the epoch's callbacks as hardclock() does.  On an idle CPU the next
 * tick may be half a second away.
 */
void
rfib_epoch_poll(void)
{
	int cpu;

	CPU_FOREACH(cpu) {
		if (DPCPU_ID_GET(cpu, epoch_cb_count) != 0)
			GROUPTASK_ENQUEUE(DPCPU_ID_PTR(cpu, epoch_cb_task));
	}
}

void
rfib_epoch_call_on(u_int cpu, void (*func)(struct epoch_context *),
    struct epoch_context *ctx)
{
	struct thread *td;

	td = curthread;
	thread_lock(td);
	sched_bind(td, CPU_ABSENT(cpu) ? curcpu : cpu);
	thread_unlock(td);
	NET_EPOCH_CALL(func, ctx);
	thread_lock(td);
	sched_unbind(td);
	thread_unlock(td);
}

u_int
rfib_cpu_limit(void)
{
	return (mp_maxid + 1);
}

/*
 * A lookup needs the current VNET, which is set for the whole of the call.  A
 * thread that is blocked has either been counted, or is somewhere else.
 */
static bool
rfib_may_be_caller(struct thread *td)
{
	bool runnable;

#ifdef VIMAGE
	if (atomic_load_ptr(&td->td_vnet) == NULL)
		return (false);
#endif
	thread_lock(td);
	runnable = TD_IS_RUNNING(td) || TD_ON_RUNQ(td);
	thread_unlock(td);
	return (runnable && td != curthread && !TD_IS_IDLETHREAD(td));
}

/* Of those with this id or a higher one, the lowest. */
struct rfib_caller
rfib_first_caller(lwpid_t from)
{
	struct rfib_caller first = { .id = 0 };
	struct proc *p;
	struct thread *td;

	sx_slock(&allproc_lock);
	FOREACH_PROC_IN_SYSTEM(p) {
		PROC_LOCK(p);
		FOREACH_THREAD_IN_PROC(p, td) {
			if (td->td_tid >= from &&
			    (first.id == 0 || td->td_tid < first.id) &&
			    rfib_may_be_caller(td)) {
				first.id = td->td_tid;
				first.runtime = td->td_runtime;
			}
		}
		PROC_UNLOCK(p);
	}
	sx_sunlock(&allproc_lock);
	return (first);
}

void
rfib_pause(u_int us)
{
	pause_sbt("rfib", us * SBT_1US, 0, C_PREL(2));
}

/* Only amd64 has vector routines. */
void
rfib_vectors_enter(void)
{
	counter_u64_add(rfib_vector_batches, 1);
#ifdef __amd64__
	fpu_kern_enter(curthread, NULL, FPU_KERN_NORMAL | FPU_KERN_NOCTX);
#endif
}

void
rfib_vectors_leave(void)
{
#ifdef __amd64__
	fpu_kern_leave(curthread, NULL);
#endif
}

/* The step from a route's next hop or group to a packet's, as in fib4_lookup. */
void
rfib_select_paths(struct nhop_object **nh, const uint32_t *flowid, size_t count)
{
	struct nhgrp_object *nhg;
	size_t i;

	for (i = 0; i < count; i++) {
		if (nh[i] == NULL)
			continue;
		/* nhop_select() does this only with ROUTE_MPATH defined. */
		if (NH_IS_NHGRP(nh[i])) {
			nhg = (struct nhgrp_object *)nh[i];
			nh[i] = nhg->nhops[flowid != NULL ?
			    flowid[i] % nhg->nhg_size : 0];
		}
		if (!NH_IS_VALID(nh[i]))
			nh[i] = NULL;
	}
}

void
rfib_lock(enum rfib_lock lock)
{
	if (lock >= RFIB_LOCK_RECORDS)
		mtx_lock(&rfib_mutexes[lock - RFIB_LOCK_RECORDS]);
	else
		sx_xlock(&rfib_locks[lock]);
}

void
rfib_unlock(enum rfib_lock lock)
{
	if (lock >= RFIB_LOCK_RECORDS)
		mtx_unlock(&rfib_mutexes[lock - RFIB_LOCK_RECORDS]);
	else
		sx_xunlock(&rfib_locks[lock]);
}

static struct taskqueue *
rfib_queue(enum rfib_job job)
{
	return (job == RFIB_JOB_FREE ? rfib_free_tq : rfib_tq);
}

void
rfib_schedule(enum rfib_job job, u_int ms)
{
	taskqueue_enqueue_timeout_sbt(rfib_queue(job), &rfib_tasks[job],
	    ms * SBT_1MS, 0, C_PREL(3));
}

/* The length of the routes that are to be built wrongly, or 0. */
int
rfib_misread_length(void)
{
	int length;

	if (fail_point_eval(&rfib_fail_points[RFIB_FAIL_MISREAD], &length) !=
	    FAIL_POINT_RC_RETURN)
		return (0);
	return (length);
}

uint64_t
rfib_nanos(void)
{
	return (sbttons(sbinuptime()));
}

bool
rfib_in_jail_vnet(void)
{
	return (!IS_DEFAULT_VNET(curvnet));
}

bool
rfib_caller_is_jailed(void)
{
	return (jailed(curthread->td_ucred));
}

/*
 * The jail that owns a network stack, or 0 for the host.  It does not sleep,
 * so for a thread outside that jail it may have to say -1.
 */
int
rfib_jail_id(struct vnet *vnet __unused)
{
#ifdef VIMAGE
	struct prison *pr;
	int jid;

	if (IS_DEFAULT_VNET(vnet))
		return (0);
	for (pr = curthread->td_ucred->cr_prison; pr != NULL; pr = pr->pr_parent)
		if (pr->pr_vnet == vnet && (pr->pr_flags & PR_VNET) != 0)
			return (pr->pr_id);

	jid = -1;
	if (sx_try_slock(&allprison_lock)) {
		TAILQ_FOREACH(pr, &allprison, pr_list)
			if (pr->pr_vnet == vnet && (pr->pr_flags & PR_VNET) != 0)
				jid = pr->pr_id;
		sx_sunlock(&allprison_lock);
	}
	return (jid);
#else
	return (0);
#endif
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

/*
 * A FIB of the caller's VNET, or for -1 the caller's own.  A jail may have
 * fewer FIBs than the process that entered it.
 */
struct rib_head *
rfib_caller_rib(int family, int wanted)
{
	struct epoch_tracker et;
	struct rib_head *rh;
	u_int fibnum;

	fibnum = wanted < 0 ? curproc->p_fibnum : wanted;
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

/* Runs under the RIB write lock. */
void
rfib_attached(struct rib_head *rh, bool by_hand)
{
	bool inet6;

	rfib_sysctl_add_fib(rh->rib_fibnum);
	inet6 = rh->rib_family == AF_INET6;
	if (by_hand && rt_numfibs > 1 &&
	    atomic_cmpset_int(&V_rfib_noticed[inet6], 0, 1))
		log(LOG_NOTICE, "rfib: automatic selection is off for %s%s; "
		    "choose an algorithm for each FIB that will grow large\n",
		    inet6 ? "inet6" : "inet",
		    IS_DEFAULT_VNET(curvnet) ? "" : " in a jail");
}

static void
rfib_task(void *job, int pending __unused)
{
	rfib_rs_run((uintptr_t)job);
}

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
	    rh->head.rnh_masks == &rh->rmhead && rh->rib_family == AF_INET6;
	if (!known)
		printf("rfib: the kernel's routing tables are not laid out as "
		    "in the headers; rebuild the module from its source\n");
	return (known);
}

static void
rfib_start(void)
{
	static const char *const fail_names[RFIB_FAIL_COUNT] = {
		[RFIB_FAIL_MALLOC] = "malloc",
		[RFIB_FAIL_CONTIGUOUS] = "contiguous",
		[RFIB_FAIL_MISREAD] = "misread",
	};
	uintptr_t job;
	int i;

	sx_init(&rfib_locks[RFIB_LOCK_INSTANCES], "rfib instances");
	sx_init(&rfib_locks[RFIB_LOCK_UNUSED], "rfib unused");
	sx_init(&rfib_locks[RFIB_LOCK_RETIRED], "rfib retired");
	sx_init(&rfib_locks[RFIB_LOCK_PORTS], "rfib ports");
	mtx_init(&rfib_mutexes[0], "rfib records", NULL, MTX_DEF);
	mtx_init(&rfib_mutexes[1], "rfib lookups", NULL, MTX_DEF);
	rfib_lookup_counters = uma_zalloc_pcpu(pcpu_zone_32, M_WAITOK | M_ZERO);
	rfib_marks = mtx_pool_create("rfib marks", RFIB_MARK_MUTEXES, MTX_DEF);
	rfib_vector_batches = counter_u64_alloc(M_WAITOK);
	for (i = 0; i < RFIB_FAIL_COUNT; i++) {
		fail_point_init(&rfib_fail_points[i], "rfib_%s", fail_names[i]);
		rfib_fail_points[i].fp_flags |= FAIL_POINT_NONSLEEPABLE;
	}

	/*
	 * Forwarding runs at PI_NET, and must starve neither the thread nor
	 * its timers.  Those of a fast queue do without the softclock thread.
	 */
	rfib_tq = taskqueue_create_fast("rfib", M_WAITOK,
	    taskqueue_thread_enqueue, &rfib_tq);
	rfib_free_tq = taskqueue_create_fast("rfib free", M_WAITOK,
	    taskqueue_thread_enqueue, &rfib_free_tq);
	for (job = 0; job < RFIB_JOB_COUNT; job++)
		TIMEOUT_TASK_INIT(rfib_queue(job), &rfib_tasks[job], 0,
		    rfib_task, (void *)job);
	taskqueue_start_threads(&rfib_tq, 1, PI_REALTIME, "rfib");
	taskqueue_start_threads(&rfib_free_tq, 1, PWAIT, "rfib free");

	rfib_rs_start((int64_t)physmem * PAGE_SIZE / 4, rfib_lookup_counters);
	rfib_started = true;
	rfib_pfil_start();
	rfib_sysctl_start();
	rfib_rs_register();
}

static void
rfib_stop(void)
{
	u_int i, job;

	rfib_started = false;
	/* A sysctl can arm the timers. */
	rfib_sysctl_stop();
	rfib_pfil_stop();
	rfib_rs_shut_down();

	/*
	 * Draining alone leaves a stopped timer counted as armed, and
	 * taskqueue_free() would wait for it forever.
	 */
	for (job = 0; job < RFIB_JOB_COUNT; job++) {
		taskqueue_cancel_timeout(rfib_queue(job), &rfib_tasks[job],
		    NULL);
		taskqueue_drain_timeout(rfib_queue(job), &rfib_tasks[job]);
	}
	taskqueue_free(rfib_tq);
	taskqueue_free(rfib_free_tq);
	NET_EPOCH_DRAIN_CALLBACKS();

	for (i = 0; i < RFIB_FAIL_COUNT; i++)
		fail_point_destroy(&rfib_fail_points[i]);
	counter_u64_free(rfib_vector_batches);
	mtx_pool_destroy(&rfib_marks);
	uma_zfree_pcpu(pcpu_zone_32, rfib_lookup_counters);
	for (i = 0; i < nitems(rfib_mutexes); i++)
		mtx_destroy(&rfib_mutexes[i]);
	for (i = 0; i < nitems(rfib_locks); i++)
		sx_destroy(&rfib_locks[i]);
}

static int
rfib_modevent(module_t mod __unused, int event, void *arg __unused)
{
	switch (event) {
	case MOD_LOAD:
		if (!rfib_kernel_is_known())
			return (ENOEXEC);
		rfib_start();
		return (0);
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
