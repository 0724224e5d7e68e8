/*-
 * SPDX-License-Identifier: BSD-2-Clause
 *
 * Copyright (c) 2026 The rfib authors
 */

/*
 * The steward's process, and its rounds over the network stacks.  It is no mere
 * thread, since the framework's sysctls act on the FIB of the calling process.
 */

#include "rfib_shim.h"
#include "rfib_var.h"

#include <sys/jail.h>
#include <sys/kthread.h>
#include <sys/mutex.h>
#include <sys/sx.h>

#define	RFIB_IDLE_PAUSE	(500 * SBT_1MS)
#define	RFIB_BUSY_PAUSE	(20 * SBT_1MS)

/* Written in Rust. */
bool	rfib_rs_visit(void);
void	rfib_rs_end_orphaned_shadows(void);

static struct proc *rfib_steward;
static bool rfib_steward_stops;

/* For the current VNET.  A new name of length 0 only reads the old one. */
int
rfib_exchange_algorithm(int family, u_int fibnum, char *old, size_t oldlen,
    const char *new, size_t newlen)
{
	MPASS(curproc == rfib_steward);
	curproc->p_fibnum = fibnum;
	return (kernel_sysctlbyname(curthread, family == AF_INET ?
	    "net.route.algo.inet.algo" : "net.route.algo.inet6.algo", old,
	    &oldlen, newlen > 0 ? __DECONST(char *, new) : NULL, newlen, NULL,
	    0));
}

pid_t
rfib_caller_process(void)
{
	return (curproc->p_pid);
}

bool
rfib_process_is_alive(pid_t pid)
{
	struct proc *p;

	if ((p = pfind(pid)) == NULL)
		return (false);
	PROC_UNLOCK(p);
	return (true);
}

/* Dying jails are among them, since those can keep the module loaded too. */
static bool
rfib_visit_jails(void)
{
	bool busy = false;
#ifdef VIMAGE
	struct prison *pr;

	sx_slock(&allprison_lock);
	TAILQ_FOREACH(pr, &allprison, pr_list) {
		if ((pr->pr_flags & PR_VNET) == 0 || !prison_isvalid(pr))
			continue;
		prison_hold(pr);
		sx_sunlock(&allprison_lock);
		CURVNET_SET_QUIET(pr->pr_vnet);
		V_rfib_jid = pr->pr_id;
		busy |= rfib_rs_visit();
		rfib_sysctl_show_jail(pr->pr_id);
		CURVNET_RESTORE();
		/* The lock keeps it in the list, even without the hold. */
		sx_slock(&allprison_lock);
		prison_free(pr);
	}
	sx_sunlock(&allprison_lock);
#endif
	return (busy);
}

static void
rfib_steward_main(void *arg __unused)
{
	bool busy;

	while (!atomic_load_bool(&rfib_steward_stops)) {
		rfib_rs_end_orphaned_shadows();
		CURVNET_SET_QUIET(vnet0);
		busy = rfib_rs_visit();
		CURVNET_RESTORE();
		busy |= rfib_visit_jails();
		/* A wakeup that is missed costs an unload one pause. */
		tsleep_sbt(&rfib_steward_stops, PPAUSE, "-",
		    busy ? RFIB_BUSY_PAUSE : RFIB_IDLE_PAUSE, 0, C_PREL(2));
	}
	kproc_exit(0);
}

int
rfib_steward_start(void)
{
	return (kproc_create(rfib_steward_main, NULL, &rfib_steward, 0, 0,
	    "rfib steward"));
}

void
rfib_steward_stop(void)
{
	if (rfib_steward == NULL)
		return;
	/* kproc_exit() takes this lock, and then wakes those who wait here. */
	sx_slock(&proctree_lock);
	atomic_store_bool(&rfib_steward_stops, true);
	wakeup(&rfib_steward_stops);
	sx_sleep(rfib_steward, &proctree_lock, PDROP, "rfibstw", 0);
}
