/*-
 * SPDX-License-Identifier: BSD-2-Clause
 *
 * Copyright (c) 2026 The rfib authors
 */

/* The module's own locks. */

#include "rfib_shim.h"
#include "rfib_var.h"

#include <sys/mutex.h>
#include <sys/sx.h>

#define	RFIB_MARK_MUTEXES	32

static const char *const rfib_lock_names[RFIB_LOCK_COUNT] = {
	[RFIB_LOCK_PORTS] = "rfib ports",
	[RFIB_LOCK_FREE] = "rfib free",
	[RFIB_LOCK_SUBSCRIPTIONS] = "rfib subscriptions",
	[RFIB_LOCK_WORKER] = "rfib worker",
	[RFIB_LOCK_FIBS] = "rfib fibs",
	[RFIB_LOCK_QUEUE] = "rfib queue",
	[RFIB_LOCK_LOOKUPS] = "rfib lookups",
};

static union {
	struct sx	sx;
	struct mtx	mtx;
} rfib_locks[RFIB_LOCK_COUNT];
static struct mtx_pool *rfib_marks;

void
rfib_lock(enum rfib_lock lock)
{
	if (lock >= RFIB_FIRST_MUTEX)
		mtx_lock(&rfib_locks[lock].mtx);
	else
		sx_xlock(&rfib_locks[lock].sx);
}

void
rfib_unlock(enum rfib_lock lock)
{
	if (lock >= RFIB_FIRST_MUTEX)
		mtx_unlock(&rfib_locks[lock].mtx);
	else
		sx_xunlock(&rfib_locks[lock].sx);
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

void
rfib_locks_start(void)
{
	int i;

	for (i = 0; i < RFIB_FIRST_MUTEX; i++)
		sx_init(&rfib_locks[i].sx, rfib_lock_names[i]);
	for (; i < RFIB_LOCK_COUNT; i++)
		mtx_init(&rfib_locks[i].mtx, rfib_lock_names[i], NULL, MTX_DEF);
	rfib_marks = mtx_pool_create("rfib marks", RFIB_MARK_MUTEXES, MTX_DEF);
}

void
rfib_locks_stop(void)
{
	int i;

	mtx_pool_destroy(&rfib_marks);
	for (i = 0; i < RFIB_FIRST_MUTEX; i++)
		sx_destroy(&rfib_locks[i].sx);
	for (; i < RFIB_LOCK_COUNT; i++)
		mtx_destroy(&rfib_locks[i].mtx);
}
