/*-
 * SPDX-License-Identifier: BSD-2-Clause
 *
 * Copyright (c) 2026 The rfib authors
 */

/* The vector registers. */

#include "rfib_shim.h"
#include "rfib_var.h"

#include <machine/cpu.h>
#ifdef __amd64__
#include <machine/fpu.h>
#endif

counter_u64_t rfib_vector_batches;

/* Only amd64 has vector routines. */
void
rfib_vectors_enter(void)
{
	counter_u64_add(rfib_vector_batches, 1);
#ifdef __amd64__
	fpu_kern_enter(curthread, NULL, FPU_KERN_NORMAL | FPU_KERN_NOCTX);
#endif
}

void
rfib_vectors_leave(void)
{
#ifdef __amd64__
	fpu_kern_leave(curthread, NULL);
#endif
}
