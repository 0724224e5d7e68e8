/*-
 * SPDX-License-Identifier: BSD-2-Clause
 *
 * Copyright (c) 2026 The rfib authors
 */

/*
 * The kernel as the Rust code sees it: bindgen reads this file, and
 * the C files in kmod supply as functions what the kernel has only as macros.
 */

#ifndef _RFIB_SHIM_H_
#define	_RFIB_SHIM_H_

#include <sys/param.h>
#include <sys/systm.h>
#include <sys/counter.h>
#include <sys/epoch.h>
#include <sys/kernel.h>
#include <sys/lock.h>
#include <sys/malloc.h>
#include <sys/module.h>
#include <sys/proc.h>
#include <sys/rmlock.h>
#include <sys/smp.h>
#include <sys/socket.h>
#include <sys/sysctl.h>
#include <sys/syslog.h>

#include <net/if.h>
#include <net/route.h>
#include <net/vnet.h>

#include <netinet/in.h>
#include <netinet/in_fib.h>
#include <netinet6/in6_fib.h>

#include <net/route/nhop.h>
#include <net/route/route_ctl.h>
#include <net/route/route_var.h>
#include <net/route/fib_algo.h>

#include "rfib.h"

struct pfil_hook;

enum rfib_job {
	RFIB_JOB_REBUILD,
	RFIB_JOB_RETRY,
	RFIB_JOB_COLLECT,
	RFIB_JOB_WATCH,
	RFIB_JOB_FREE,
	RFIB_JOB_COUNT
};

enum rfib_lock {
	RFIB_LOCK_PORTS,
	RFIB_LOCK_FREE,
	RFIB_LOCK_SUBSCRIPTIONS,
	RFIB_LOCK_WORKER,
	RFIB_LOCK_FIBS,
	RFIB_LOCK_QUEUE,
	RFIB_LOCK_LOOKUPS,
	RFIB_LOCK_COUNT,
	RFIB_FIRST_MUTEX = RFIB_LOCK_FIBS
};

/* What zpcpu_get() computes with. */
enum rfib_pcpu {
	RFIB_PCPU_CPUID = __offsetof(struct pcpu, pc_cpuid),
	RFIB_PCPU_STRIDE = UMA_PCPU_ALLOC_SIZE
};

/* A thread that may be about to enter a lookup function, or to leave one. */
struct rfib_caller {
	lwpid_t			id;		/* 0 if there is none */
	uint64_t		runtime;
};

/* What rfib needs of a rib_cmd_info, whose fields move between releases. */
struct rfib_change {
	struct rtentry		*route;
	struct nhop_object	*old_nhop;	/* NULL for a new route */
	struct nhop_object	*new_nhop;	/* NULL for a deleted one */
};

/* A next hop, or one member of a group. */
struct rfib_path {
	const struct sockaddr	*gateway;	/* NULL after the last */
	uint32_t		index;
	uint32_t		ifindex;
	uint32_t		weight;
};

/* What rfib needs of a rib_head. */
struct rfib_rib {
	struct radix_head	*routes;
	struct radix_head	*masks;
	struct vnet		*vnet;
	u_int			fibnum;
};

/* Room for what the receive hook keeps for each CPU. */
struct rfib_recent {
	uint64_t		words[9];
};

/* One of the numbers that each FIB has a sysctl node for. */
struct rfib_figure {
	const char		*name;		/* NULL after the last */
	const char		*descr;
	bool			can_reset;
	bool			for_jails;
};

void	rfib_rib_lock(struct rib_head *);
bool	rfib_rib_trylock(struct rib_head *);
void	rfib_rib_unlock(struct rib_head *);
void	rfib_rib_wlock(struct rib_head *);
void	rfib_rib_wunlock(struct rib_head *);
struct nhop_object *rfib_rib_match(struct rib_head *, const void *);
void	rfib_marks_lock(struct rib_head *);
void	rfib_marks_unlock(struct rib_head *);
struct rfib_rib rfib_read_rib(struct rib_head *);
u_int	rfib_rib_generation(const struct rib_head *);
u_int	rfib_rib_route_count(const struct rib_head *);
u_int	rfib_rib_nhop_count(const struct rib_head *);
struct rfib_path rfib_nhop_path(const struct nhop_object *, u_int);
struct vnet *rfib_nhop_vnet(const struct nhop_object *);
void	rfib_invalidate_cached_routes(struct rib_head *);
struct rfib_change rfib_read_change(const struct rib_cmd_info *);
struct epoch_context *rfib_nhop_context(struct nhop_object *);
void	rfib_epoch_enter(struct epoch_tracker *);
void	rfib_epoch_exit(struct epoch_tracker *);
void	rfib_epoch_poll(void);
void	rfib_epoch_call_on(u_int, void (*)(struct epoch_context *),
	    struct epoch_context *);
u_int	rfib_cpu_limit(void);
struct rfib_caller rfib_first_caller(lwpid_t);
void	rfib_vectors_enter(void);
void	rfib_vectors_leave(void);
void	rfib_select_paths(struct nhop_object **, const uint32_t *, size_t);
void	rfib_lock(enum rfib_lock);
void	rfib_unlock(enum rfib_lock);
void	rfib_pause(u_int);
void	rfib_schedule(enum rfib_job, u_int);
void	*rfib_malloc(size_t, size_t);
void	rfib_free(void *, size_t);
void	**rfib_caches_start(size_t);
void	*rfib_cache(u_int);
size_t	rfib_spare_memory(void);
size_t	rfib_superpage_bytes(uintptr_t, uintptr_t);
struct pfil_hook *rfib_hook_add(const char *, u_int);
bool	rfib_hook_link(struct pfil_hook *, const char *);
void	rfib_hook_remove(struct pfil_hook *);
int	rfib_misread_length(void);
uint64_t rfib_nanos(void);
bool	rfib_in_jail_vnet(void);
bool	rfib_caller_is_jailed(void);
int	rfib_jail_id(struct vnet *);
bool	rfib_vnet_is_dying(struct vnet *);
struct rib_head *rfib_caller_rib(int, int);
u_int	rfib_fib_count(void);
bool	rfib_selection_has_ended(int);
void	rfib_note_end_of_selection(int);
void	rfib_attached(struct rib_head *);
int	rfib_exchange_algorithm(int, u_int, char *, size_t, const char *,
	    size_t);
pid_t	rfib_caller_process(void);
bool	rfib_process_is_alive(pid_t);
void	rfib_sysctl_add_fib(u_int);
struct fib_dp *rfib_datapath(int, u_int);

#endif /* !_RFIB_SHIM_H_ */
