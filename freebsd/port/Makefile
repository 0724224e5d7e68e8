# A port for net/rfib.  Put the output of `make dist` in DISTDIR, then run
# `make makesum`, `make cargo-crates > Makefile.crates` and `make makesum` here.

PORTNAME=	rfib
DISTVERSION=	0.1.0
CATEGORIES=	net
MASTER_SITES=	# none: the tarball is made locally

MAINTAINER=	ports@FreeBSD.org
COMMENT=	Compact route lookup structures for the kernel

LICENSE=	BSD2CLAUSE
LICENSE_FILE=	${WRKSRC}/LICENSE

ONLY_FOR_ARCHS=	aarch64 amd64

USES=		cargo kmod llvm:build,noexport
CARGO_INSTALL=	no

PLIST_FILES=	${KMODDIR}/rfib.ko \
		etc/rc.d/rfib \
		include/net/rfib.h \
		sbin/rfibctl \
		share/examples/rfib/loader.conf \
		share/examples/rfib/sysctl.conf \
		share/man/man4/rfib.4.gz \
		share/man/man8/rfibctl.8.gz \
		share/man/man9/rfib.9.gz

post-build:
	cd ${WRKSRC} && ${SETENV} ${CARGO_ENV} SYSDIR=${SRC_BASE}/sys \
	    LIBCLANG_PATH=${LLVM_PREFIX}/lib ${SH} kmod/build.sh

do-install:
	${MAKE} -C ${WRKSRC} install DESTDIR=${STAGEDIR} PREFIX=${PREFIX} \
	    KMODDIR=${KMODDIR} RFIBCTL=${CARGO_TARGET_DIR}/release/rfibctl

.include <bsd.port.mk>
