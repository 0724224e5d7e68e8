/*-
 * SPDX-License-Identifier: BSD-2-Clause
 *
 * Copyright (c) 2026 The rfib authors
 */

/*
 * The sysctl nodes.  All are dynamic: the kernel unloads a module without
 * waiting for the readers of its static ones.
 */

#include "rfib_shim.h"
#include "rfib_var.h"

#include <sys/_bitset.h>
#include <sys/bitset.h>

/* Written in Rust. */
struct rfib_figure rfib_rs_figure(size_t);
const char *rfib_rs_structure_name(u_int, size_t);
int	rfib_rs_sysctl_abi_version(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_aggregate(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_algorithm(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_allow_jails(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_ask(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_audit_rate(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_auto(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_broken(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_cache_hits(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_cache_misses(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_configuration(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_configurations(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_configured(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_delay(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_figure(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_instances(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_isa(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_jail_figure(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_max_bytes(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_max_total_bytes(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_misconfigured(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_peak_bytes(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_prefetch(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_previous(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_selection(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_shadow(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_structure(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_time(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_total_bytes(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_vectors(SYSCTL_HANDLER_ARGS);
int	rfib_rs_sysctl_version(SYSCTL_HANDLER_ARGS);

#define	RFIB_FIB_LIMIT	(UINT16_MAX + 1)
BITSET_DEFINE(rfib_fib_set, RFIB_FIB_LIMIT);

static struct sysctl_oid *rfib_node, *rfib_fibs_node, *rfib_jails_node;
/* The FIB numbers that have had a structure, and those that have nodes. */
static struct rfib_fib_set rfib_used_fibs, rfib_shown_fibs;
static struct task rfib_show_task;

/* One more than the highest of them in a network stack. */
VNET_DEFINE_STATIC(u_int, rfib_fib_end);
#define	V_rfib_fib_end	VNET(rfib_fib_end)

/* The host's view of that network stack, if it is a jail's. */
VNET_DEFINE_STATIC(struct sysctl_oid *, rfib_jail_node);
#define	V_rfib_jail_node	VNET(rfib_jail_node)

SYSCTL_DECL(_net_route_algo);

#define	RFIB_SYSCTL(parent, name, flags, arg, handler, fmt, descr)	\
	SYSCTL_ADD_PROC(NULL, SYSCTL_CHILDREN(parent),			\
	    OID_AUTO, name, (flags) | CTLFLAG_MPSAFE, NULL, (arg),	\
	    rfib_rs_sysctl_##handler, fmt, descr)

/*
 * The arg2 of a FIB's node has the family in its lowest byte, and which of its
 * handler's nodes it is in the next.  Above those is 0 for the caller's FIB, or
 * else the FIB's number plus 1.  A jail's node has the jail's number there.
 */
static void
rfib_add_figures(struct sysctl_oid *node, intmax_t fib)
{
	struct rfib_figure figure;
	size_t i;

	for (i = 0; (figure = rfib_rs_figure(i)).name != NULL; i++)
		sysctl_add_oid(NULL, SYSCTL_CHILDREN(node), OID_AUTO,
		    figure.name, CTLTYPE_U64 | CTLFLAG_VNET | CTLFLAG_MPSAFE |
		    (figure.can_reset ? CTLFLAG_RW : CTLFLAG_RD), NULL,
		    fib | i << 8, rfib_rs_sysctl_figure, "QU", figure.descr,
		    NULL);
}

static void
rfib_add_family_sysctls(struct sysctl_oid *parent, const char *name, int af)
{
	struct sysctl_oid *node;

	node = SYSCTL_ADD_NODE(NULL, SYSCTL_CHILDREN(parent), OID_AUTO,
	    name, CTLFLAG_RW | CTLFLAG_MPSAFE, NULL, "The caller's FIB");
	RFIB_SYSCTL(node, "structure",
	    CTLTYPE_STRING | CTLFLAG_RD | CTLFLAG_VNET, af, structure, "A",
	    "Structure in use");
	RFIB_SYSCTL(node, "shadow",
	    CTLTYPE_STRING | CTLFLAG_RW | CTLFLAG_VNET, af, shadow, "A",
	    "Structure that follows the FIB without forwarding, or none");
	RFIB_SYSCTL(node, "trial",
	    CTLTYPE_STRING | CTLFLAG_RW | CTLFLAG_SKIP | CTLFLAG_VNET,
	    af | 1 << 8, shadow, "A", "A shadow that ends with its process");
	RFIB_SYSCTL(node, "configuration",
	    CTLTYPE_STRING | CTLFLAG_RW | CTLFLAG_VNET, af, configuration, "A",
	    "What the service wants of all FIBs");
	RFIB_SYSCTL(node, "selection_ended",
	    CTLTYPE_INT | CTLFLAG_RW | CTLFLAG_VNET, af, selection, "I",
	    "Whether rfib has ended automatic selection, for all FIBs");
	RFIB_SYSCTL(node, "previous",
	    CTLTYPE_STRING | CTLFLAG_RW | CTLFLAG_VNET, af, previous, "A",
	    "Algorithm that the FIB was switched from");
	RFIB_SYSCTL(node, "aggregate",
	    CTLTYPE_INT | CTLFLAG_RW | CTLFLAG_VNET, af, aggregate, "I",
	    "ORTC: 1 on, 0 off, -1 the structure's default");
	RFIB_SYSCTL(node, "ask",
	    CTLTYPE_OPAQUE | CTLFLAG_RW | CTLFLAG_SKIP | CTLFLAG_VNET, af,
	    ask, "S", "Data path answers for rfibctl");
	RFIB_SYSCTL(node, "time",
	    CTLTYPE_OPAQUE | CTLFLAG_RW | CTLFLAG_SKIP | CTLFLAG_VNET, af,
	    time, "S", "Timed lookups for rfibctl");
	rfib_add_figures(node, af);
}

/* prometheus_sysctl_exporter(8) turns the names of these nodes into labels. */
static struct sysctl_oid *
rfib_add_labelled(struct sysctl_oid *parent, const char *name,
    const char *label)
{
	return (SYSCTL_ADD_NODE_WITH_LABEL(NULL,
	    SYSCTL_CHILDREN(parent), OID_AUTO, name,
	    CTLFLAG_RD | CTLFLAG_MPSAFE, NULL, "Counters", label));
}

static void
rfib_add_fib_sysctls(struct sysctl_oid *parent, const char *family, u_int af,
    u_int fibnum)
{
	struct sysctl_oid *node;
	const char *name;
	intmax_t fib;
	size_t i;

	fib = (intmax_t)(fibnum + 1) << 16 | af;
	node = rfib_add_labelled(parent, family, "family");
	rfib_add_figures(node, fib);
	node = SYSCTL_ADD_NODE(NULL, SYSCTL_CHILDREN(node), OID_AUTO,
	    "algorithm", CTLFLAG_RD | CTLFLAG_MPSAFE, NULL, "Algorithm in use");
	i = 0;
	do {
		name = rfib_rs_structure_name(af, i);
		sysctl_add_oid(NULL, SYSCTL_CHILDREN(node), OID_AUTO,
		    name != NULL ? name : "stock",
		    CTLTYPE_U64 | CTLFLAG_RD | CTLFLAG_VNET | CTLFLAG_MPSAFE,
		    NULL, fib | i++ << 8, rfib_rs_sysctl_algorithm, "QU", NULL,
		    "algorithm");
	} while (name != NULL);
}

/* Nodes are global, so they stay while any network stack may need them. */
static void
rfib_show_fibs(void *arg __unused, int pending __unused)
{
	VNET_ITERATOR_DECL(vnet);
	struct sysctl_oid *node;
	char name[8];
	u_int end, fibnum;
	bool wanted;

	end = 0;
	VNET_LIST_RLOCK_NOSLEEP();
	VNET_FOREACH(vnet)
		end = max(end, VNET_VNET(vnet, rfib_fib_end));
	VNET_LIST_RUNLOCK_NOSLEEP();

	for (fibnum = 0; fibnum < RFIB_FIB_LIMIT; fibnum++) {
		wanted = fibnum < end &&
		    BIT_ISSET(RFIB_FIB_LIMIT, fibnum, &rfib_used_fibs);
		if (wanted == BIT_ISSET(RFIB_FIB_LIMIT, fibnum, &rfib_shown_fibs))
			continue;
		snprintf(name, sizeof(name), "%u", fibnum);
		if (!wanted) {
			BIT_CLR(RFIB_FIB_LIMIT, fibnum, &rfib_shown_fibs);
			sysctl_remove_name(rfib_fibs_node, name, 1, 1);
			continue;
		}
		BIT_SET(RFIB_FIB_LIMIT, fibnum, &rfib_shown_fibs);
		node = rfib_add_labelled(rfib_fibs_node, name, "fib");
		rfib_add_fib_sysctls(node, "inet", AF_INET, fibnum);
		rfib_add_fib_sysctls(node, "inet6", AF_INET6, fibnum);
	}
}

void
rfib_sysctl_start(void)
{
	struct sysctl_oid *node;

	node = rfib_node = SYSCTL_ADD_NODE(NULL,
	    SYSCTL_STATIC_CHILDREN(_net_route_algo), OID_AUTO, "rfib",
	    CTLFLAG_RW | CTLFLAG_MPSAFE, NULL,
	    "Lazily rebuilt lookup structures");
	RFIB_SYSCTL(node, "delay_ms", CTLTYPE_INT | CTLFLAG_RWTUN, 0, delay,
	    "I", "Time from a route change to the rebuild, 0 to 60000 ms");
	RFIB_SYSCTL(node, "audit_rate", CTLTYPE_INT | CTLFLAG_RWTUN, 0,
	    audit_rate, "I",
	    "Addresses compared with the radix tree each second: 0 to 1000000");
	RFIB_SYSCTL(node, "auto_select", CTLTYPE_INT | CTLFLAG_RWTUN, 0, auto,
	    "I", "Let rfib_direct bid in automatic selection");
	RFIB_SYSCTL(node, "max_bytes", CTLTYPE_S64 | CTLFLAG_RWTUN, 0,
	    max_bytes, "Q",
	    "Most memory for one FIB and family: 0 for no limit, or from 2 MB");
	RFIB_SYSCTL(node, "max_total_bytes", CTLTYPE_S64 | CTLFLAG_RWTUN, 0,
	    max_total_bytes, "Q",
	    "Most memory for all FIBs, of which jails get half: 0 for no limit");
	RFIB_SYSCTL(node, "vectors", CTLTYPE_INT | CTLFLAG_RWTUN, 0, vectors,
	    "I", "Batches in vector registers: 1 yes, 0 no, -1 if faster");
	RFIB_SYSCTL(node, "allow_jails", CTLTYPE_INT | CTLFLAG_RWTUN, 0,
	    allow_jails, "I", "Let jails use rfib; 0 also moves them off it");
	RFIB_SYSCTL(node, "configured", CTLTYPE_U64 | CTLFLAG_RD, 0,
	    configured, "QU", "Whether the service has been started");
	RFIB_SYSCTL(node, "misconfigured_fibs", CTLTYPE_U64 | CTLFLAG_RD, 0,
	    misconfigured, "QU", "FIBs that are not as the service wants");
	RFIB_SYSCTL(node, "configurations",
	    CTLTYPE_STRING | CTLFLAG_RD | CTLFLAG_SKIP, 0, configurations, "A",
	    "Every configuration, the jails' too");
	RFIB_SYSCTL(node, "total_bytes", CTLTYPE_U64 | CTLFLAG_RD, 0,
	    total_bytes, "QU", "Memory held for all FIBs");
	RFIB_SYSCTL(node, "peak_bytes", CTLTYPE_U64 | CTLFLAG_RW, 0,
	    peak_bytes, "QU", "Most memory held for all FIBs; 0 resets it");
	RFIB_SYSCTL(node, "cache_hits", CTLTYPE_U64 | CTLFLAG_RD, 0, cache_hits,
	    "QU", "Lookups that the caches of rfib_direct have answered");
	RFIB_SYSCTL(node, "cache_misses", CTLTYPE_U64 | CTLFLAG_RD, 0,
	    cache_misses, "QU", "Lookups that they have left to the structure");
	RFIB_SYSCTL(node, "broken_invariants", CTLTYPE_U64 | CTLFLAG_RD, 0,
	    broken, "QU", "Internal errors since the module was loaded");
	RFIB_SYSCTL(node, "version", CTLTYPE_UINT | CTLFLAG_RD, 0, version,
	    "IU", "Version of the module, as 1002003 for 1.2.3");
	RFIB_SYSCTL(node, "abi_version", CTLTYPE_UINT | CTLFLAG_RD, 0,
	    abi_version, "IU", "Version of what the module and rfibctl exchange");
	RFIB_SYSCTL(node, "instances",
	    CTLTYPE_STRING | CTLFLAG_RD | CTLFLAG_SKIP, 0, instances, "A",
	    "Every structure and shadow, the jails' too");
	RFIB_SYSCTL(node, "isa", CTLTYPE_STRING | CTLFLAG_RD, 0, isa, "A",
	    "Instruction set chosen at load time");
	SYSCTL_ADD_COUNTER_U64(NULL, SYSCTL_CHILDREN(node), OID_AUTO,
	    "vector_batches", CTLFLAG_RD, &rfib_vector_batches,
	    "Batches that ran in vector registers");
	RFIB_SYSCTL(node, "prefetch", CTLTYPE_STRING | CTLFLAG_RW, 0, prefetch,
	    "A", "Ports with the receive hook; write one port:fib or port:off");
	SYSCTL_ADD_COUNTER_U64(NULL, SYSCTL_CHILDREN(node), OID_AUTO,
	    "prefetched_frames", CTLFLAG_RD, &rfib_prefetched_frames,
	    "Frames that the receive hook has prefetched for");
	rfib_add_family_sysctls(node, "inet", AF_INET);
	rfib_add_family_sysctls(node, "inet6", AF_INET6);
	rfib_fibs_node = SYSCTL_ADD_NODE(NULL, SYSCTL_CHILDREN(node),
	    OID_AUTO, "fib", CTLFLAG_RD | CTLFLAG_MPSAFE, NULL,
	    "Each FIB that has had a structure");
	rfib_jails_node = SYSCTL_ADD_NODE(NULL, SYSCTL_CHILDREN(node),
	    OID_AUTO, "jail", CTLFLAG_RD | CTLFLAG_MPSAFE, NULL,
	    "Each jail that has had a structure");
	TASK_INIT(&rfib_show_task, 0, rfib_show_fibs, NULL);
}

/* For the current VNET, which is that jail's.  Only the steward calls it. */
void
rfib_sysctl_show_jail(int jid)
{
	struct rfib_figure figure;
	struct sysctl_oid *node;
	char name[12];
	intmax_t jail;
	size_t i;

	if (V_rfib_jail_node != NULL || V_rfib_fib_end == 0)
		return;
	snprintf(name, sizeof(name), "%d", jid);
	node = V_rfib_jail_node = rfib_add_labelled(rfib_jails_node, name,
	    "jail");
	jail = (intmax_t)jid << 16;
	RFIB_SYSCTL(node, "misconfigured_fibs", CTLTYPE_U64 | CTLFLAG_RD, jail,
	    misconfigured, "QU", "FIBs that are not as the service wants");
	for (i = 0; (figure = rfib_rs_figure(i)).name != NULL; i++)
		if (figure.for_jails)
			sysctl_add_oid(NULL, SYSCTL_CHILDREN(node), OID_AUTO,
			    figure.name,
			    CTLTYPE_U64 | CTLFLAG_RD | CTLFLAG_MPSAFE, NULL,
			    jail | i << 8, rfib_rs_sysctl_jail_figure, "QU",
			    figure.descr, NULL);
}

/* For the current VNET.  It neither sleeps nor allocates. */
void
rfib_sysctl_add_fib(u_int fibnum)
{
	u_int end;
	bool new;

	if (fibnum >= RFIB_FIB_LIMIT)
		return;
	new = !BIT_TEST_SET_ATOMIC(RFIB_FIB_LIMIT, fibnum, &rfib_used_fibs);
	end = atomic_load_int(&V_rfib_fib_end);
	while (end <= fibnum) {
		new = true;
		if (atomic_fcmpset_int(&V_rfib_fib_end, &end, fibnum + 1))
			break;
	}
	if (new)
		taskqueue_enqueue(rfib_free_tq, &rfib_show_task);
}

/* For the current VNET, which has left the list of them. */
void
rfib_sysctl_vnet_dying(void)
{
	if (V_rfib_jail_node != NULL)
		sysctl_remove_oid(V_rfib_jail_node, 1, 1);
	if (V_rfib_fib_end > 0)
		taskqueue_enqueue(rfib_free_tq, &rfib_show_task);
}

void
rfib_sysctl_stop(void)
{
	taskqueue_drain(rfib_free_tq, &rfib_show_task);
	sysctl_remove_oid(rfib_node, 1, 1);
}
