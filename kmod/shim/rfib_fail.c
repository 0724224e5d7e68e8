/*-
 * SPDX-License-Identifier: BSD-2-Clause
 *
 * Copyright (c) 2026 The rfib authors
 */

/* Fail points, for tests. */

#include "rfib_shim.h"
#include "rfib_var.h"

#include <sys/fail.h>

static const char *const rfib_fail_names[RFIB_FAIL_COUNT] = {
	[RFIB_FAIL_MALLOC] = "malloc",
	[RFIB_FAIL_CONTIGUOUS] = "contiguous",
	[RFIB_FAIL_MISREAD] = "misread",
};

static struct fail_point rfib_fail_points[RFIB_FAIL_COUNT];
static struct sysctl_ctx_list rfib_fail_sysctls;

bool
rfib_fails(enum rfib_fail_point which)
{
	return (fail_point_eval(&rfib_fail_points[which], NULL) !=
	    FAIL_POINT_RC_CONTINUE);
}

/* The length of the routes that are to be built wrongly, or 0. */
int
rfib_misread_length(void)
{
	int length;

	if (fail_point_eval(&rfib_fail_points[RFIB_FAIL_MISREAD], &length) !=
	    FAIL_POINT_RC_RETURN)
		return (0);
	return (length);
}

/* An unload does not wait for the readers of static nodes. */
static void
rfib_add_fail_point(struct fail_point *fp)
{
	char status[32];

	snprintf(status, sizeof(status), "status_%s", fp->fp_name);
	SYSCTL_ADD_PROC(&rfib_fail_sysctls,
	    SYSCTL_STATIC_CHILDREN(_debug_fail_point), OID_AUTO, fp->fp_name,
	    CTLTYPE_STRING | CTLFLAG_RW | CTLFLAG_MPSAFE, fp, 0,
	    fail_point_sysctl, "A", "");
	SYSCTL_ADD_PROC(&rfib_fail_sysctls,
	    SYSCTL_STATIC_CHILDREN(_debug_fail_point), OID_AUTO, status,
	    CTLTYPE_STRING | CTLFLAG_RD | CTLFLAG_MPSAFE, fp, 0,
	    fail_point_sysctl_status, "A", "");
}

void
rfib_fail_start(void)
{
	int i;

	sysctl_ctx_init(&rfib_fail_sysctls);
	for (i = 0; i < RFIB_FAIL_COUNT; i++) {
		fail_point_init(&rfib_fail_points[i], "rfib_%s",
		    rfib_fail_names[i]);
		rfib_fail_points[i].fp_flags |= FAIL_POINT_NONSLEEPABLE;
		rfib_add_fail_point(&rfib_fail_points[i]);
	}
}

void
rfib_fail_stop(void)
{
	int i;

	sysctl_ctx_free(&rfib_fail_sysctls);
	for (i = 0; i < RFIB_FAIL_COUNT; i++)
		fail_point_destroy(&rfib_fail_points[i]);
}
