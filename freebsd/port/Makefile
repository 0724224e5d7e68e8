# A port for net/rfib, which `make dist` completes in target/port.  Put its tarball
# in DISTDIR, then run `make makesum`, `make cargo-crates > Makefile.crates` and
# `make makesum` there.

PORTNAME=	rfib
DISTVERSION=	%%VERSION%%
CATEGORIES=	net
MASTER_SITES=	# none: the tarball is made locally

MAINTAINER=	ports@FreeBSD.org
COMMENT=	Compact route lookup structures for the kernel

LICENSE=	BSD2CLAUSE
LICENSE_FILE=	${WRKSRC}/LICENSE

ONLY_FOR_ARCHS=	aarch64 amd64

BUILD_DEPENDS=	${RUST_DEFAULT}>=1.88:lang/${RUST_DEFAULT}

USES=		cargo kmod llvm:build,noexport
USE_RC_SUBR=	rfib
CARGO_INSTALL=	no

PLIST_FILES=	${KMODDIR}/rfib.ko \
		include/net/rfib.h \
		sbin/rfibctl \
		share/bash-completion/completions/rfibctl \
		share/examples/rfib/alerts.yml \
		share/examples/rfib/loader.conf \
		share/examples/rfib/rc.conf \
		share/examples/rfib/sysctl.conf \
		share/fish/vendor_completions.d/rfibctl.fish \
		share/man/man4/rfib.4.gz \
		share/man/man8/rfibctl.8.gz \
		share/man/man9/rfib.9.gz \
		share/zsh/site-functions/_rfibctl

# Some versions of cargo.mk name a target, and so build in a folder of its own.
RFIBCTL=	${CARGO_TARGET_DIR}/${CARGO_BUILD_TARGET}/release/rfibctl

post-build:
	cd ${WRKSRC} && ${SETENV} ${CARGO_ENV} SYSDIR=${SRC_BASE}/sys \
	    LIBCLANG_PATH=${LLVM_PREFIX}/lib ${SH} kmod/build/build.sh
	${SH} ${WRKSRC}/scripts/completions.sh ${RFIBCTL}

do-install:
	${MAKE} -C ${WRKSRC} install DESTDIR=${STAGEDIR} PREFIX=${PREFIX} \
	    KMODDIR=${KMODDIR} RFIBCTL=${RFIBCTL}
	${STRIP_CMD} ${STAGEDIR}${PREFIX}/sbin/rfibctl

.include <bsd.port.mk>
