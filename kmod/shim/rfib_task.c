/*-
 * SPDX-License-Identifier: BSD-2-Clause
 *
 * Copyright (c) 2026 The rfib authors
 */

/* The module's threads, and their timers. */

#include "rfib_shim.h"
#include "rfib_var.h"

#include <sys/priority.h>

/* Written in Rust. */
void	rfib_rs_run(enum rfib_job);

static struct taskqueue *rfib_tq;
static struct timeout_task rfib_tasks[RFIB_JOB_COUNT];

struct taskqueue *rfib_free_tq;

static struct taskqueue *
rfib_queue(enum rfib_job job)
{
	return (job == RFIB_JOB_FREE ? rfib_free_tq : rfib_tq);
}

static void
rfib_task(void *job, int pending __unused)
{
	rfib_rs_run((uintptr_t)job);
}

void
rfib_schedule(enum rfib_job job, u_int ms)
{
	taskqueue_enqueue_timeout_sbt(rfib_queue(job), &rfib_tasks[job],
	    ms * SBT_1MS, 0, C_PREL(3));
}

uint64_t
rfib_nanos(void)
{
	return (sbttons(sbinuptime()));
}

void
rfib_pause(u_int us)
{
	pause_sbt("rfib", us * SBT_1US, 0, C_PREL(2));
}

void
rfib_tasks_start(void)
{
	uintptr_t job;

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
}

/*
 * Draining alone leaves a stopped timer counted as armed, and taskqueue_free()
 * would wait for it forever.  A task that is running may arm its timer again.
 */
void
rfib_task_stop(struct taskqueue *tq, struct timeout_task *task)
{
	while (taskqueue_cancel_timeout(tq, task, NULL) != 0)
		taskqueue_drain(tq, &task->t);
	taskqueue_drain_timeout(tq, task);
}

void
rfib_tasks_stop(void)
{
	u_int job;

	for (job = 0; job < RFIB_JOB_COUNT; job++)
		rfib_task_stop(rfib_queue(job), &rfib_tasks[job]);
	taskqueue_free(rfib_tq);
	taskqueue_free(rfib_free_tq);
}
