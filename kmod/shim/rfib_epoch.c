/*-
 * SPDX-License-Identifier: BSD-2-Clause
 *
 * Copyright (c) 2026 The rfib authors
 */

/* Waiting for readers: the network epoch, and the callers outside it. */

#include "rfib_shim.h"
#include "rfib_var.h"

#include <sys/gtaskqueue.h>
#include <sys/sched.h>
#include <sys/sx.h>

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
