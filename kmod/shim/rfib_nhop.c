/*-
 * SPDX-License-Identifier: BSD-2-Clause
 *
 * Copyright (c) 2026 The rfib authors
 */

/* Next hops and their groups. */

#include "rfib_shim.h"
#include "rfib_var.h"

#include <net/if_var.h>
#include <net/if_private.h>
#include <net/route/nhop_utils.h>
#include <net/route/nhop_var.h>
#include <net/route/nhgrp_var.h>

/* NULL after the last.  A plain next hop is its own only member. */
static const struct nhop_object *
rfib_nhop_member(const struct nhop_object *nh, u_int i, uint32_t *weight)
{
	const struct nhgrp_priv *priv;

	*weight = 0;
	if (nh == NULL || !NH_IS_NHGRP(nh))
		return (i == 0 ? nh : NULL);
	priv = NHGRP_PRIV_CONST((const struct nhgrp_object *)nh);
	if (i >= priv->nhg_nh_count)
		return (NULL);
	*weight = priv->nhg_nh_weights[i].weight;
	return (priv->nhg_nh_weights[i].nh);
}

struct rfib_path
rfib_nhop_path(const struct nhop_object *nh, u_int i)
{
	struct rfib_path path = { .gateway = NULL };

	nh = rfib_nhop_member(nh, i, &path.weight);
	if (nh != NULL) {
		path.gateway = &nh->gw_sa;
		path.index = nhop_get_idx(nh);
		path.ifindex = if_getindex(nh->nh_ifp);
	}
	return (path);
}

struct vnet *
rfib_nhop_vnet(const struct nhop_object *nh)
{
	uint32_t weight;

	return (nhop_get_vnet(rfib_nhop_member(nh, 0, &weight)));
}

/* The context with which a next hop or group is freed after its last use. */
struct epoch_context *
rfib_nhop_context(struct nhop_object *nh)
{
	if (NH_IS_NHGRP(nh))
		return (&NHGRP_PRIV((struct nhgrp_object *)nh)->nhg_epoch_ctx);
	return (&nh->nh_priv->nh_epoch_ctx);
}

/* The step from a route's next hop or group to a packet's, as in fib4_lookup. */
void
rfib_select_paths(struct nhop_object **nh, const uint32_t *flowid, size_t count)
{
	struct nhgrp_object *nhg;
	size_t i;

	for (i = 0; i < count; i++) {
		if (nh[i] == NULL)
			continue;
		/* nhop_select() does this only with ROUTE_MPATH defined. */
		if (NH_IS_NHGRP(nh[i])) {
			nhg = (struct nhgrp_object *)nh[i];
			nh[i] = nhg->nhops[flowid != NULL ?
			    flowid[i] % nhg->nhg_size : 0];
		}
		if (!NH_IS_VALID(nh[i]))
			nh[i] = NULL;
	}
}
