# Each target makes what it needs. Only Python 3.10 or later and Rust must be installed.
PYTHON ?= python3
BIN := .venv/bin
SOURCES := Cargo.toml Cargo.lock pyproject.toml $(shell find src -name '*.rs')
# Every program in tests/sweeps but the one for `tn`, which has a target of its own.
SWEEPS ?= $(filter-out __init__ tn,$(basename $(notdir $(wildcard tests/sweeps/*.py))))

# Cargo would look for the job server of `make -j`, which these recipes do not get.
unexport MAKEFLAGS MFLAGS
# The tools are installed without bytecode, and would be compiled anew at each import.
unexport PYTHONDONTWRITEBYTECODE
# Cargo's cache for small edits slows a first build, which is the usual one here.
export CARGO_INCREMENTAL ?= 0

.PHONY: demo test test-rust test-python sweep sweep-tn lint bench docs figures check-install lock
.PHONY: wheels test-arm test-windows test-versions test-free-threaded check-targets

demo: .venv/built ## The paper's tables, beside NumPy and an exact reference
	PYTHONPATH=tests $(BIN)/python examples/paper_tables.py

test: ## The Rust and Python tests, side by side
	$(MAKE) -j3 test-rust test-python

# The Python tests wait for the optimised build, so that gets the processor first.
test-rust:
	nice cargo test --locked --features serde

# Idle BLAS threads would spin on the cores that the other workers need.
test-python: .venv/built
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

sweep: .venv/built ## The accuracy promise on many more cases than the tests take
	for name in $(SWEEPS); do PYTHONPATH=tests $(BIN)/python -m sweeps.$$name || exit; done
	$(BIN)/pytest -q -m sweep
	PROPTEST_CASES=1500 cargo test --locked --features serde --test any_input
	LAGRANGE_TP_STACK_SEEDS=50 $(BIN)/pytest -q tests/fit/test_stack_accuracy.py -k promise
	LAGRANGE_TP_SMOOTH_SEEDS=100 $(BIN)/pytest -q tests/smooth/test_smooth.py -k 'every_result or share_their_points'

lint: export PYO3_PYTHON = $(abspath $(BIN)/python)
lint: .venv/installed ## Layers, formatting, lints, types and rustdoc
	$(BIN)/python .ci/layers.py
	cargo fmt --check
	cargo clippy --locked -- -D warnings
	cargo clippy --locked --all-targets --features python -- -D warnings
	RUSTDOCFLAGS="-D warnings" cargo doc --locked --no-deps --features python
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/mypy

sweep-tn: .venv/built ## The checks of lagrange_tp.tn that take minutes
	PYTHONPATH=tests $(BIN)/python -m sweeps.tn

bench: .venv/built ## Times and errors beside the peers; PARTS="speed tn" runs some only
	PYTHONPATH=tests $(BIN)/python -m benches $(PARTS)

docs: .venv/built ## The manual as a site, in target/site; any warning or broken link fails it
	rm -rf docs/reference/generated target/site
	$(BIN)/sphinx-build -q -W --keep-going -d target/site/.doctrees docs target/site

figures: .venv/built ## The examples' pictures in docs/images
	for name in error_band trend_map error_against_degree smoothing continuum sky movie; do \
		PYTHONPATH=tests $(BIN)/python examples/$$name.py docs/images/$$name.png || exit; done

check-install: .venv/installed ## Installs from outside; WAYS="wheel crate" tries some only
	bash .ci/check-install $(WAYS)

# These fetch their own tools: see .ci/tools.sh.
wheels: ## The sdist, and manylinux wheels for x86-64 and aarch64, in dist/
	.ci/wheels

test-arm: ## The aarch64 wheel and the Rust tests under QEMU
	.ci/wheels aarch64
	.ci/test-arm wheel
	.ci/test-arm rust

test-windows: ## A Windows wheel, built with MinGW, under Wine
	.ci/test-windows

test-versions: .venv/compiled ## The oldest versions that we declare, and the newest
	.ci/test-versions rust
	.ci/test-versions oldest -n auto --maxprocesses 4
	.ci/test-versions newest -n auto --maxprocesses 4

test-free-threaded: ## A build for Python without the GIL
	.ci/test-versions free-threaded

check-targets: ## Whether the extension compiles for macOS, and for Windows with MSVC
	.ci/check-targets

lock: .venv/installed ## Pins the development tools anew
	$(BIN)/pip install -q uv
	$(BIN)/uv pip compile -q --universal --python-version 3.10 --no-header --no-annotate \
		requirements-dev.in pyproject.toml -o requirements-dev.txt

# The build tool comes first, so that compiling need not wait for the other tools.
.venv/builder: requirements-dev.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -c requirements-dev.txt maturin
	touch $@

.venv/installed: .venv/builder
	$(BIN)/pip install -q --no-compile --no-deps -r requirements-dev.txt
	touch $@

# The tests use the wheel's own extension module, so one optimised build serves both.
.venv/compiled: .venv/builder $(SOURCES)
	rm -rf target/wheels target/unpacked
	$(BIN)/maturin build --release --locked
	$(BIN)/python -m zipfile -e target/wheels/*.whl target/unpacked
	mv target/unpacked/lagrange_tp/_core.*so python/lagrange_tp/
	$(BIN)/python -c 'import site; print("$(abspath python)", file=open(site.getsitepackages()[0] + "/lagrange_tp.pth", "w"))'
	touch $@

.venv/built: .venv/installed .venv/compiled
	touch $@
