# For BSD make and GNU make alike.

PREFIX?=	/usr/local
KMODDIR?=	/boot/modules
CARGO?=		cargo
RFIBCTL=	target/release/rfibctl

.PHONY: all rfibctl demo test valgrind fuzz bench kmod check-kmod check-port test-kernel qualify
.PHONY: bench-kernel figures
.PHONY: check-alerts check-docs check-oldest-rust lint deps package install uninstall dist clean

all: rfibctl kmod

rfibctl:
	$(CARGO) build --locked --release --bin rfibctl
	sh scripts/completions.sh $(RFIBCTL)

demo: rfibctl
	$(RFIBCTL) verify --generate
	$(RFIBCTL) bench --generate --keys per-prefix,hot --mode packet --threads 1 \
	    --count 500000 --churn 0 --timed-changes 0

test:
	$(CARGO) test --locked
	RUSTFLAGS="--cfg loom" $(CARGO) test --locked --release --target-dir target/loom \
	    -p rfib --lib loom_tests

valgrind:
	$(CARGO) test --locked --test suite \
	    --config 'target."cfg(all())".runner="valgrind -q --error-exitcode=1 --fair-sched=yes"' \
	    -- readers_race every_allocation each_instruction_set

# It installs cargo-fuzz if that is missing. SECONDS is for each target.
fuzz:
	sh test-harness/tests/fuzz/run.sh $(SECONDS)

# TABLE names a table file, and BENCH further options.
bench:
	pkg-config --exists libdpdk || sh scripts/debian-packages.sh libdpdk-dev pkg-config
	$(CARGO) run --locked --release --features dpdk,poptrie --bin rfibctl -- \
	    bench $(TABLE) $(BENCH)

kmod:
	TARGET_ARCH="$(TARGET_ARCH)" SYSDIR="$(SYSDIR)" FREEBSD_VERSION="$(FREEBSD_VERSION)" \
	    INVARIANTS="$(INVARIANTS)" VIMAGE="$(VIMAGE)" sh kmod/build/build.sh

package: kmod rfibctl
	TARGET_ARCH="$(TARGET_ARCH)" REVISION="$(REVISION)" sh freebsd/package/build.sh

check-kmod: kmod
	TARGET_ARCH="$(TARGET_ARCH)" sh kmod/build/check-module.sh

check-port: kmod
	TARGET_ARCH="$(TARGET_ARCH)" sh kmod/build/check-port-build.sh

# It tests the module with assertions. KMOD names another, such as the one that is shipped.
test-kernel: rfibctl
	$(MAKE) kmod INVARIANTS=1
	INVARIANTS=1 KERNEL="$(KERNEL)" ROOT="$(ROOT)" TABLES="$(TABLES)" TESTS="$(TESTS)" \
	    SOAK="$(SOAK)" TARGET_ARCH="$(TARGET_ARCH)" CPUS="$(CPUS)" KMOD="$(KMOD)" \
	    SEED="$(SEED)" LA57="$(LA57)" SCAN_GROUPS="$(SCAN_GROUPS)" PACKAGES="$(PACKAGES)" \
	    sh test-harness/tests/kernel/run.sh

bench-kernel: kmod
	KERNEL="$(KERNEL)" ROOT="$(ROOT)" TABLES="$(TABLES)" ROUTES="$(ROUTES)" \
	    ALGORITHMS="$(ALGORITHMS)" TARGET_ARCH="$(TARGET_ARCH)" KMOD="$(KMOD)" \
	    sh test-harness/tests/kernel/bench.sh

# It rewrites the tables and the chart of docs/performance.md.
figures:
	pkg-config --exists libdpdk || sh scripts/debian-packages.sh libdpdk-dev pkg-config jq
	$(CARGO) build --locked --release --features dpdk --bin rfibctl
	[ -z "$(KERNEL)" ] || $(MAKE) kmod
	RFIBCTL="$(RFIBCTL)" KERNEL="$(KERNEL)" ROOT="$(ROOT)" sh scripts/figures/run.sh "$(TABLES)"

# GUESTS is a file that lists them.
qualify:
	JOBS="$(JOBS)" TESTS="$(TESTS)" sh test-harness/tests/qualify/run.sh "$(GUESTS)"

lint:
	sh scripts/check-layers.sh core
	sh scripts/check-layers.sh module
	sh scripts/check-layers.sh rfibctl
	sh scripts/check-unsafe.sh
	$(CARGO) fmt --all --check
	$(CARGO) clippy --locked --workspace --exclude rfib-sys --all-targets \
	    --features rfibctl/dpdk,rfibctl/poptrie -- -D warnings
	RUSTFLAGS="--cfg loom" $(CARGO) clippy --locked --target-dir target/loom \
	    -p rfib --tests -- -D warnings
	$(CARGO) fmt --manifest-path test-harness/tests/fuzz/Cargo.toml --check
	$(CARGO) clippy --locked --manifest-path test-harness/tests/fuzz/Cargo.toml \
	    --target-dir target -- -D warnings
	sh kmod/build/build.sh --clippy
	TARGET_ARCH=aarch64 sh kmod/build/build.sh --clippy
	sh scripts/cross-cargo.sh clippy --bins -p rfibctl -p rfib-kernel-tests -- -D warnings
	mandoc -Tlint -Wwarning kmod/man/rfib.4 kmod/man/rfib.9 test-harness/rfibctl/rfibctl.8
	shellcheck -x .ci/run freebsd/rfib.in freebsd/package/*.in `git ls-files '*.sh'`

check-docs:
	RUSTDOCFLAGS="-D warnings" $(CARGO) doc --locked --no-deps --lib --document-private-items

check-alerts:
	promtool test rules test-harness/tests/alerts.yml

check-oldest-rust:
	sh scripts/check-oldest-rust.sh

deps:
	sh scripts/debian-packages.sh

install uninstall:
	DESTDIR="$(DESTDIR)" PREFIX="$(PREFIX)" KMODDIR="$(KMODDIR)" RFIBCTL="$(RFIBCTL)" \
	    KMOD="$(KMOD)" sh scripts/install.sh $@

dist:
	sh scripts/dist.sh

clean:
	rm -rf target
