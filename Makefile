PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/demo
	$(BIN)/heliowatch demo

test: .venv/dev
	$(BIN)/pytest -q -n 2

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/demo: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install -q -c constraints.txt -e '.[demo]'
	touch $@

.venv/dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install -q -c constraints.txt -e '.[demo,dev]'
	touch $@

.PHONY: test-stack
test-stack: .venv/dev
	deploy/local/install.sh
	$(BIN)/pytest -q -m stack

.PHONY: test-browser
test-browser: .venv/dev
	$(BIN)/pytest -q -m browser

.PHONY: fuzz
FUZZ_SECONDS ?= 60
fuzz: .venv/dev
	$(BIN)/pip install -q -c constraints.txt -e '.[fuzz]'
	for target in messages fleet tables drafts following; do \
		$(BIN)/python -m fuzz.run $$target -max_total_time=$(FUZZ_SECONDS) || exit 1; \
	done
