export PATH := $(PATH):$(HOME)/.cargo/bin

.PHONY: demo test lint format build dist wheel bench soak setup

# Imports the sample of payments, and finds the cheapest way from ann to hal.
demo: setup
	cargo build --locked
	rm -rf target/demo.db
	target/debug/wendb import target/demo.db pay examples/payments.csv --weight fee
	target/debug/wendb sql target/demo.db -c "SELECT * FROM shortest_path('pay', 'ann', 'hal')"

test: setup
	cargo test --locked --features sled
	cargo test --locked -p wendb-cluster
	scripts/python test

# A macro declares the algorithms' modules, so `cargo fmt` does not find them.
RUSTFMT_ALGORITHMS = rustfmt --edition 2024 engine/src/algorithms/*/*.rs

format: setup
	cargo fmt --all
	$(RUSTFMT_ALGORITHMS)

lint: setup
	cargo fmt --all --check
	$(RUSTFMT_ALGORITHMS) --check
	cargo clippy --locked --workspace --all-targets --features sled -- --deny warnings
	cargo clippy --locked -p wendb-catalog --no-default-features --features sled -- --deny warnings
	RUSTDOCFLAGS="--deny warnings" cargo doc --locked --workspace --no-deps
	scripts/python lint

# The optimised binary, at target/release/wendb.
build: setup
	cargo build --locked --release

# That binary with the manual, in target/dist.
dist: build
	scripts/dist target/release/wendb

# The Python package, in target/wheels.
wheel: setup
	scripts/python wheel

bench: build
	status=0; for name in peers scale text-keys commits stream overlay pruning refresh models filters placement widths; do target/release/wendb-bench $$name || status=1; done; \
	target/release/wendb-bench scale --scale 24 --memory 512 || status=1; exit $$status

# Everything at once for 20 minutes, against a model.
soak: build
	target/release/wendb-bench soak

setup:
	@scripts/setup
