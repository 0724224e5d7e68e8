/*-
 * SPDX-License-Identifier: BSD-2-Clause
 *
 * Copyright (c) 2026 The rfib authors
 */

/* Network stacks, their jails and their FIBs. */

#include "rfib_shim.h"
#include "rfib_var.h"

#include <sys/jail.h>
#include <sys/sx.h>

/* Whether the end of automatic selection was logged, for inet and inet6. */
VNET_DEFINE_STATIC(u_int, rfib_noticed[2]);
#define	V_rfib_noticed	VNET(rfib_noticed)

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
