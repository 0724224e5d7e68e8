/*-
 * SPDX-License-Identifier: BSD-2-Clause
 *
 * Copyright (c) 2026 The rfib authors
 */

/*
 * Choosing one FIB's algorithm by hand ends automatic selection for the others,
 * which stay on one that is rebuilt whole after each change.  This logs which.
 *
 * The framework tells an algorithm's name only through a sysctl, and only to a
 * process in that FIB.  So a process of rfib's own goes from FIB to FIB.
 */

#include "rfib_shim.h"
#include "rfib_var.h"

#include <sys/kthread.h>
#include <sys/sbuf.h>
#include <sys/sx.h>

/* Time for a script, such as rc.d's, to choose for the other FIBs too. */
#define	RFIB_STRANDED_DELAY_MS	3000
#define	RFIB_MOST_NAMED		8

enum rfib_notice { RFIB_NOTICE_IDLE, RFIB_NOTICE_DUE, RFIB_NOTICE_GIVEN };

/* For inet and inet6. */
VNET_DEFINE_STATIC(u_int, rfib_notices[2]);
#define	V_rfib_notices	VNET(rfib_notices)

static struct timeout_task rfib_stranded_task;
static struct sx rfib_stranded_lock;

static bool
rfib_is_for_small_tables(const char *algo)
{
	return (strcmp(algo, "bsearch4") == 0 ||
	    strcmp(algo, "radix4_lockless") == 0 ||
	    strcmp(algo, "radix6_lockless") == 0);
}

/* False if there is none to log. */
static bool
rfib_log_stranded(const char *family)
{
	char algo[32], name[32], text[RFIB_MOST_NAMED * 32];
	struct sbuf sb;
	size_t len;
	u_int count, fibnum;

	snprintf(name, sizeof(name), "net.route.algo.%s.algo", family);
	sbuf_new(&sb, text, sizeof(text), SBUF_FIXEDLEN);
	count = 0;
	for (fibnum = 0; fibnum < rt_numfibs; fibnum++) {
		curproc->p_fibnum = fibnum;
		len = sizeof(algo);
		if (kernel_sysctlbyname(curthread, name, algo, &len, NULL, 0,
		    NULL, 0) != 0 || !rfib_is_for_small_tables(algo))
			continue;
		if (++count > RFIB_MOST_NAMED) {
			sbuf_cat(&sb, " and more");
			break;
		}
		sbuf_printf(&sb, "%s FIB %u (%s)", count > 1 ? "," : "", fibnum,
		    algo);
	}
	sbuf_finish(&sb);
	if (count > 0)
		log(LOG_WARNING, "rfib: automatic selection is off for %s%s; "
		    "left on an algorithm for small tables:%s\n", family,
		    IS_DEFAULT_VNET(curvnet) ? "" : " in a jail",
		    sbuf_data(&sb));
	sbuf_delete(&sb);
	return (count > 0);
}

static void
rfib_stranded_proc(void *arg __unused)
{
	VNET_ITERATOR_DECL(vnet);
	int i;

	VNET_LIST_RLOCK();
	VNET_FOREACH(vnet) {
		CURVNET_SET_QUIET(vnet);
		for (i = 0; i < nitems(V_rfib_notices); i++) {
			if (atomic_cmpset_int(&V_rfib_notices[i],
			    RFIB_NOTICE_DUE, RFIB_NOTICE_IDLE) &&
			    rfib_log_stranded(i == 0 ? "inet" : "inet6"))
				atomic_store_int(&V_rfib_notices[i],
				    RFIB_NOTICE_GIVEN);
		}
		CURVNET_RESTORE();
	}
	VNET_LIST_RUNLOCK();

	/* Once this is had, the task is asleep and cannot miss the exit. */
	sx_xlock(&rfib_stranded_lock);
	sx_xunlock(&rfib_stranded_lock);
	kproc_exit(0);
}

/* It ends only when the process has left the module's code. */
static void
rfib_stranded_run(void *arg __unused, int pending __unused)
{
	struct proc *p;

	sx_xlock(&rfib_stranded_lock);
	if (kproc_create(rfib_stranded_proc, NULL, &p, 0, 0, "rfib_fibs") == 0)
		sx_sleep(p, &rfib_stranded_lock, 0, "rfib", 0);
	sx_xunlock(&rfib_stranded_lock);
}

void
rfib_stranded_start(void)
{
	sx_init(&rfib_stranded_lock, "rfib stranded");
	TIMEOUT_TASK_INIT(rfib_free_tq, &rfib_stranded_task, 0,
	    rfib_stranded_run, NULL);
}

/* For the current VNET.  It neither sleeps nor allocates. */
void
rfib_stranded_check(int family)
{
	u_int *notice;

	notice = &V_rfib_notices[family == AF_INET6];
	atomic_cmpset_int(notice, RFIB_NOTICE_IDLE, RFIB_NOTICE_DUE);
	if (atomic_load_int(notice) == RFIB_NOTICE_DUE)
		taskqueue_enqueue_timeout_sbt(rfib_free_tq, &rfib_stranded_task,
		    RFIB_STRANDED_DELAY_MS * SBT_1MS, 0, C_PREL(3));
}

void
rfib_stranded_stop(void)
{
	taskqueue_cancel_timeout(rfib_free_tq, &rfib_stranded_task, NULL);
	taskqueue_drain_timeout(rfib_free_tq, &rfib_stranded_task);
	sx_destroy(&rfib_stranded_lock);
}
