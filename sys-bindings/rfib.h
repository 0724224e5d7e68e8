/*-
 * SPDX-License-Identifier: BSD-2-Clause
 *
 * Copyright (c) 2026 The rfib authors
 */

/*
 * Batch route lookups for other kernel code; see rfib(9).
 * A user declares MODULE_DEPEND(name, rfib, 1, 1, 1).
 */

#ifndef _NET_RFIB_H_
#define	_NET_RFIB_H_

struct in_addr;
struct in6_addr;
struct nhop_object;

/*
 * Set nh[i] to what fib4_lookup() or fib6_lookup() with NHR_NONE would return
 * for dst[i], for i below count.  scopeid and flowid may be NULL for all zeros.
 *
 * The caller is in the network epoch, with curvnet set.  It is not in a
 * critical section or in fpu_kern_enter(9) with FPU_KERN_NOCTX.
 */
void	rfib4_lookup_batch(u_int fibnum, const struct in_addr *dst,
	    const uint32_t *flowid, struct nhop_object **nh, size_t count);
void	rfib6_lookup_batch(u_int fibnum, const struct in6_addr *dst,
	    const uint32_t *scopeid, const uint32_t *flowid,
	    struct nhop_object **nh, size_t count);

#endif /* !_NET_RFIB_H_ */
