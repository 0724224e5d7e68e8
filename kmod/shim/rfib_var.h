/*-
 * SPDX-License-Identifier: BSD-2-Clause
 *
 * Copyright (c) 2026 The rfib authors
 */

/* What the module's C files share. */

#ifndef _RFIB_VAR_H_
#define	_RFIB_VAR_H_

#include <sys/taskqueue.h>

enum rfib_fail_point {
	RFIB_FAIL_MALLOC,
	RFIB_FAIL_CONTIGUOUS,
	RFIB_FAIL_MISREAD,
	RFIB_FAIL_COUNT
};

/* Its thread has ordinary priority, and may wait for anything. */
extern struct taskqueue *rfib_free_tq;

/* The jail that owns the VNET, once the steward has been there. */
VNET_DECLARE(int, rfib_jid);
#define	V_rfib_jid	VNET(rfib_jid)

extern counter_u64_t rfib_prefetched_frames;
extern counter_u64_t rfib_vector_batches;

void	rfib_caches_stop(void);
bool	rfib_fails(enum rfib_fail_point);
void	rfib_fail_start(void);
void	rfib_fail_stop(void);
void	rfib_locks_start(void);
void	rfib_locks_stop(void);
void	rfib_spare_start(void);
void	rfib_spare_stop(void);
int	rfib_steward_start(void);
void	rfib_steward_stop(void);
void	rfib_task_stop(struct taskqueue *, struct timeout_task *);
void	rfib_tasks_start(void);
void	rfib_tasks_stop(void);
void	rfib_pfil_start(void);
void	rfib_pfil_stop(void);
void	rfib_sysctl_start(void);
void	rfib_sysctl_show_jail(int);
void	rfib_sysctl_vnet_dying(void);
void	rfib_sysctl_stop(void);

#endif /* !_RFIB_VAR_H_ */
