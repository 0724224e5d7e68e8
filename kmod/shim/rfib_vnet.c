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
#include <sys/syscall.h>

VNET_DEFINE(int, rfib_jid);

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
	if (VNET_VNET(vnet, rfib_jid) != 0)
		return (VNET_VNET(vnet, rfib_jid));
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

/*
 * rt_numfibs rises before the new FIBs have their data paths, and one that was
 * switched in that time would be given back its old one.  The sysctl waits.
 */
u_int
rfib_fib_count(void)
{
	size_t len;
	uint32_t count;

	count = 0;
	len = sizeof(count);
	(void)kernel_sysctlbyname(curthread, "net.fibs", &count, &len, NULL, 0,
	    NULL, 0);
	return (count);
}

/*
 * The framework hides its own note of this.  The module's must outlast an
 * unload as that does, so it is in a bit of FIB 0 that has the same meaning,
 * and that the kernel no longer uses.
 */
bool
rfib_selection_has_ended(int family)
{
	return (rfib_caller_rib(family, RT_DEFAULT_FIB)->rib_algo_fixed);
}

void
rfib_note_end_of_selection(int family)
{
	rfib_caller_rib(family, RT_DEFAULT_FIB)->rib_algo_fixed = true;
}

/*
 * Runs under the RIB write lock.  The framework does not say who has chosen
 * the structure, but only a sysctl does so by hand.
 */
void
rfib_attached(struct rib_head *rh)
{
	rfib_sysctl_add_fib(rh->rib_fibnum);
	if (curthread->td_sa.code == SYS___sysctl ||
	    curthread->td_sa.code == SYS___sysctlbyname)
		rfib_note_end_of_selection(rh->rib_family);
}
