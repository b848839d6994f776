PYTHON ?= python3
BIN := .venv/bin
WARM_UP := $(BIN)/python -c 'from heliowatch.engine.warm_up import warm_up; warm_up()'

.PHONY: demo compiled test lint bench

demo: .venv/demo
	$(BIN)/heliowatch demo

# The kernels are compiled once, first, rather than in every test process.
compiled: .venv/dev
	$(WARM_UP)

test: compiled
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# STATION is a Parquet file of 1-minute ghi, dni and dhi, then its latitude, longitude and altitude. Default: synthetic.
bench: export PYTHONUNBUFFERED = 1
bench: export OPENBLAS_NUM_THREADS = 1
bench: compiled
	$(BIN)/pip install -q -c constraints.txt -e '.[bench]'
	deploy/local/install.sh
	$(BIN)/python -m benchmarks.kafka
	$(BIN)/python -m benchmarks.engine $(if $(STATION),--station $(STATION))
	for name in stages serve rebuild console reading; do $(BIN)/python -m benchmarks.$$name || exit 1; done
	$(BIN)/python -m benchmarks.rebuild --years 1 10
	$(BIN)/python -m benchmarks.rebuild --kafka --rounds 0

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/demo: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install -q -c constraints.txt -e '.[demo]'
	touch $@

.venv/dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install -q -c constraints.txt -e '.[demo,dev]'
	touch $@

# Kernels have no bounds checks. This compiles them again with Numba's, so that an overrun raises.
.PHONY: test-bounds
test-bounds: export NUMBA_BOUNDSCHECK = 1
test-bounds: .venv/dev
	$(WARM_UP)
	$(BIN)/pytest -q -n 2 --dist worksteal tests/engine tests/processors tests/releases tests/stream

.PHONY: test-slow
test-slow: compiled
	$(BIN)/pytest -q -m slow -n 2 --dist worksteal

.PHONY: test-lowest
test-lowest:
	PYTHON=$(PYTHON) .ci/lowest-versions

.PHONY: test-stack
test-stack: compiled
	deploy/local/install.sh
	$(BIN)/pytest -q -m stack -n 3 --dist loadfile

.PHONY: test-browser
test-browser: compiled
	$(BIN)/pytest -q -m browser -n 2

.PHONY: pictures
pictures: compiled
	$(BIN)/python docs/pictures.py

.PHONY: fuzz
FUZZ_SECONDS ?= 60
fuzz: compiled
	$(BIN)/pip install -q -c constraints.txt -e '.[fuzz]'
	$(BIN)/python -m fuzz.run all -max_total_time=$(FUZZ_SECONDS)
