/*-
 * SPDX-License-Identifier: BSD-2-Clause
 *
 * Copyright (c) 2026 The rfib authors
 */

/* What the module's C files share. */

#ifndef _RFIB_VAR_H_
#define	_RFIB_VAR_H_

#include <sys/counter.h>
#include <sys/fail.h>
#include <sys/taskqueue.h>

/* Its thread has ordinary priority, and may wait for anything. */
extern struct taskqueue *rfib_free_tq;
extern struct fail_point rfib_malloc_fp;
extern struct fail_point rfib_misread_fp;
extern counter_u64_t rfib_vector_batches;

void	rfib_sysctl_start(void);
void	rfib_sysctl_vnet_dying(void);
void	rfib_sysctl_stop(void);

#endif /* !_RFIB_VAR_H_ */
