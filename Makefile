# Every target sets up what it needs in .venv. Python 3.11 or later and make are enough.
PYTHON ?= $(shell command -v python3.11 || echo python3)
BIN := .venv/bin

.PHONY: demo test test-slow lint validate bench

demo: .venv/.product
	$(BIN)/buyer-agent demo

test: .venv/.tools
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow"

test-slow: .venv/.tools
	$(BIN)/pytest -n 2 --dist worksteal -m slow

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

validate: .venv/.product
	$(BIN)/python -m benchmarks.validate

bench: .venv/.tools
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.stockpyl_comparison

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/.tools: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@ .venv/.product
