/*-
 * SPDX-License-Identifier: BSD-2-Clause
 *
 * Copyright (c) 2026 The rfib authors
 */

/*
 * The receive hook's side of pfil(9): per-VNET and per-CPU variables, and an
 * event handler.  A port's head stays in the host's network stack wherever the
 * port goes, so all hooks are kept there.
 */

#include "rfib_shim.h"
#include "rfib_var.h"

#include <sys/eventhandler.h>
#include <sys/mbuf.h>

#include <net/if_var.h>
#include <net/pfil.h>

/* Written in Rust. */
bool	rfib_rs_prefetch(const void *, int, const struct fib_dp *,
	    const struct fib_dp *, struct rfib_recent *);
void	rfib_rs_link_ports(void);
void	rfib_rs_close_ports(void);

DPCPU_DEFINE_STATIC(struct rfib_recent, rfib_recent);

static eventhandler_tag rfib_link_tag;
static struct task rfib_link_task;

counter_u64_t rfib_prefetched_frames;

/* The current VNET is the port's, which may be a jail with fewer FIBs. */
static pfil_return_t
rfib_hook_mem(void *frame, u_int len, int flags __unused,
    struct ifnet *ifp __unused, void *ruleset, struct mbuf **mp __unused)
{
	u_int fibnum;

	fibnum = (uintptr_t)ruleset;
	if (fibnum < atomic_load_acq_32(&V_rt_numfibs) &&
	    rfib_rs_prefetch(frame, len, &V_inet_dp[fibnum],
	    &V_inet6_dp[fibnum], DPCPU_PTR(rfib_recent)))
		counter_u64_add(rfib_prefetched_frames, 1);
	return (PFIL_PASS);
}

/* vtnet(4) calls this one, and so does pfil once another hook has made an mbuf. */
static pfil_return_t
rfib_hook_mbuf(struct mbuf **mp, struct ifnet *ifp, int flags, void *ruleset,
    struct inpcb *inp __unused)
{
	return (rfib_hook_mem(mtod(*mp, void *), (*mp)->m_len, flags, ifp,
	    ruleset, mp));
}

/* The name must stay until the hook is removed. */
struct pfil_hook *
rfib_hook_add(const char *name, u_int fibnum)
{
	struct pfil_hook_args args = {
		.pa_version = PFIL_VERSION,
		.pa_flags = PFIL_IN,
		.pa_type = PFIL_TYPE_ETHERNET,
		.pa_mbuf_chk = rfib_hook_mbuf,
		.pa_mem_chk = rfib_hook_mem,
		.pa_ruleset = (void *)(uintptr_t)fibnum,
		.pa_modname = "rfib",
		.pa_rulname = name,
	};
	pfil_hook_t hook;

	CURVNET_SET_QUIET(vnet0);
	hook = pfil_add_hook(&args);
	CURVNET_RESTORE();
	return (hook);
}

/* It goes after the filters that are there, which may drop the frame. */
bool
rfib_hook_link(struct pfil_hook *hook, const char *name)
{
	struct pfil_link_args args = {
		.pa_version = PFIL_VERSION,
		.pa_flags = PFIL_IN | PFIL_HOOKPTR | PFIL_APPEND,
		.pa_headname = name,
		.pa_hook = hook,
	};
	int error;

	CURVNET_SET_QUIET(vnet0);
	error = pfil_link(&args);
	CURVNET_RESTORE();
	return (error == 0 || error == EEXIST);
}

/* The hook's code may run until the end of the epoch. */
void
rfib_hook_remove(struct pfil_hook *hook)
{
	CURVNET_SET_QUIET(vnet0);
	pfil_remove_hook(hook);
	CURVNET_RESTORE();
}

static void
rfib_link_ports(void *arg __unused, int pending __unused)
{
	rfib_rs_link_ports();
}

/* Drivers register their heads only after they have announced the arrival. */
static void
rfib_link_event(void *arg __unused, struct ifnet *ifp __unused, int state)
{
	if (state == LINK_STATE_UP)
		taskqueue_enqueue(rfib_free_tq, &rfib_link_task);
}

void
rfib_pfil_start(void)
{
	rfib_prefetched_frames = counter_u64_alloc(M_WAITOK);
	TASK_INIT(&rfib_link_task, 0, rfib_link_ports, NULL);
	rfib_link_tag = EVENTHANDLER_REGISTER(ifnet_link_event,
	    rfib_link_event, NULL, EVENTHANDLER_PRI_ANY);
}

/* No sysctl may be left. */
void
rfib_pfil_stop(void)
{
	EVENTHANDLER_DEREGISTER(ifnet_link_event, rfib_link_tag);
	taskqueue_drain(rfib_free_tq, &rfib_link_task);
	rfib_rs_close_ports();
	NET_EPOCH_DRAIN_CALLBACKS();
	counter_u64_free(rfib_prefetched_frames);
}
