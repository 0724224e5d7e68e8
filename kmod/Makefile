# The native build, for BSD make.  SYSDIR names the kernel's source.

SYSDIR?=	/usr/src/sys
.if !exists(${SYSDIR}/conf/kmod.mk)
.error No kernel source in ${SYSDIR}: install FreeBSD-src-sys or src.txz, or set SYSDIR
.endif

.PATH:	${.CURDIR}/shim

KMOD=	rfib
SRCS=	rfib_epoch.c rfib_fail.c rfib_fpu.c rfib_lock.c rfib_malloc.c rfib_module.c \
	rfib_nhop.c rfib_pfil.c rfib_rib.c rfib_spare.c rfib_steward.c \
	rfib_sysctl.c rfib_task.c rfib_vnet.c bus_if.h device_if.h
OBJS=	rfib_rust.o
EXPORT_SYMS=	rfib4_lookup_batch rfib6_lookup_batch

CFLAGS+=	-I${.CURDIR}/../sys-bindings -DINET -DINET6

# cargo knows best what is out of date.
rfib_rust.o: .PHONY
	TARGET_ARCH=${MACHINE_ARCH} LD="${LD}" NM="${NM}" \
	    sh ${.CURDIR}/build/build-rust.sh ${.TARGET} ${CFLAGS}

.include <bsd.kmod.mk>

all: check-module
check-module: ${PROG} .PHONY
.if empty(INVARIANTS)
	TARGET_ARCH=${MACHINE_ARCH} sh ${.CURDIR}/build/check-module.sh ${.OBJDIR}
.endif
