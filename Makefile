# For BSD make and GNU make alike.

PREFIX?=	/usr/local
KMODDIR?=	/boot/modules
CARGO?=		cargo
RFIBCTL=	target/release/rfibctl

.PHONY: all rfibctl demo test bench kmod check-kmod test-kernel lint deps install clean

all: rfibctl kmod

rfibctl:
	$(CARGO) build --locked --release --bin rfibctl

demo: rfibctl
	$(RFIBCTL) verify --generate
	$(RFIBCTL) bench --generate --keys per-prefix --threads 1 --rounds 3 \
	    --churn 0 --timed-changes 0

test:
	$(CARGO) test --locked

# TABLE names a table file, and BENCH further options.
bench:
	pkg-config --exists libdpdk || sh scripts/debian-packages.sh libdpdk-dev pkg-config
	$(CARGO) run --locked --release --features dpdk --bin rfibctl -- bench $(TABLE) $(BENCH)

kmod:
	SYSDIR="$(SYSDIR)" sh kmod/build.sh

check-kmod: kmod
	sh kmod/check-module.sh target/kmod/rfib.ko

test-kernel: all
	KERNEL="$(KERNEL)" ROOT="$(ROOT)" TABLES="$(TABLES)" TESTS="$(TESTS)" \
	    sh test-harness/kernel/run.sh

lint:
	$(CARGO) fmt --all --check
	$(CARGO) clippy --locked --all-targets --features rfibctl/dpdk -- -D warnings
	sh kmod/build.sh --clippy
	sh test-harness/kernel/cross-rfibctl.sh --clippy
	shellcheck -x .ci/run `find kmod scripts test-harness -name '*.sh'`

deps:
	sh scripts/debian-packages.sh

# It builds nothing, so that root need not have Rust: run `make` first.
install:
	@test -f $(RFIBCTL) -a -f target/kmod/rfib.ko || { echo "Run make first." >&2; exit 1; }
	mkdir -p "$(DESTDIR)$(PREFIX)/sbin" "$(DESTDIR)$(KMODDIR)"
	install -m 555 $(RFIBCTL) "$(DESTDIR)$(PREFIX)/sbin/rfibctl"
	install -m 444 target/kmod/rfib.ko "$(DESTDIR)$(KMODDIR)/rfib.ko"

clean:
	rm -rf target
