# The native build, for BSD make.  SYSDIR names the kernel's source.

KMOD=	rfib
SRCS=	rfib_shim.c
OBJS=	rfib_rust.o

CFLAGS+=	-I${.CURDIR}/../sys-bindings -DINET -DINET6

# cargo knows best what is out of date.
rfib_rust.o: .PHONY
	LD="${LD}" NM="${NM}" sh ${.CURDIR}/build-rust.sh ${.TARGET} ${CFLAGS}

.include <bsd.kmod.mk>
