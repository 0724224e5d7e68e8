/*-
 * SPDX-License-Identifier: BSD-2-Clause
 *
 * Copyright (c) 2026 The rfib authors
 */

/* A routing table's lock, and its private fields. */

#include "rfib_shim.h"
#include "rfib_var.h"

#include <sys/mutex.h>
#include <sys/rwlock.h>

#include <net/route/nhop_utils.h>
#include <net/route/nhop_var.h>

/* The radix tree hands out its nodes, which Rust takes for routes. */
CTASSERT(__offsetof(struct rtentry, rt_nodes) == 0);
/* It reads a route's key whole, whatever its length. */
CTASSERT(sizeof(((struct rtentry *)0)->rt_dstb) >= sizeof(struct sockaddr_in6));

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
