# Every target sets up what it needs in .venv. Python 3.11 or later and make are enough.
IS_RECENT := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHON ?= $(shell for name in python3.11 python3.12 python3.13 python3.14 python3 python; do \
	$$name $(IS_RECENT) 2> /dev/null && echo $$name && exit; done; echo python3)
BIN := .venv/bin
# A .venv whose Python is too old, is gone or has no pip is made anew.
VENV := $(shell $(BIN)/python $(IS_RECENT) 2> /dev/null && test -x $(BIN)/pip || echo new-venv)
# `make validate DATA=folder` and `make bench DATA=folder` also use the public data in that folder.
DATA_FOLDER := $(if $(DATA),"$(DATA)")

.PHONY: demo test test-slow lint validate bench new-venv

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

validate: .venv/.tools
	$(BIN)/python -m benchmarks.validate
	$(BIN)/python -m benchmarks.stock $(DATA_FOLDER)
	$(BIN)/python -m benchmarks.unseen $(DATA_FOLDER)
	$(if $(DATA),$(BIN)/python -m benchmarks.sites $(DATA_FOLDER))
	$(if $(DATA),$(BIN)/python -m benchmarks.ten_buyers $(DATA_FOLDER))
	$(if $(DATA),$(BIN)/python -m benchmarks.willems "$(DATA)/willems")

bench: .venv/.tools
	$(BIN)/python -m benchmarks.commands $(DATA_FOLDER)
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.limits
	$(BIN)/python -m benchmarks.stock_commands
	$(BIN)/python -m benchmarks.catalogue
	$(BIN)/python -m benchmarks.history
	$(BIN)/python -m benchmarks.bill
	$(BIN)/python -m benchmarks.stockpyl_comparison
	$(BIN)/python -m benchmarks.histories $(DATA_FOLDER)

new-venv:
	@$(PYTHON) $(IS_RECENT) 2> /dev/null || { \
		found=$$($(PYTHON) --version 2>&1) || found=missing; \
		echo "This needs Python 3.11 or later, but $(PYTHON) is $$found." \
			"Install one, or name it: make PYTHON=/path/to/python3" >&2; exit 1; }
	$(PYTHON) -m venv --clear .venv

.venv/.product: pyproject.toml $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/.tools: pyproject.toml $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@ .venv/.product
