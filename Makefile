PYTHON ?= python3
CONFIG ?= quickstart
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet
PACKAGES := algebra api configs core data docs/lessons models rewrites runners solvers

.PHONY: run test lint bench install clean FORCE

run: install
	$(BIN)/dantzig-lab run $(CONFIG)

test: .venv/with-dev
	$(BIN)/pytest -n 2 --dist worksteal

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/with-bench .venv/adelie/installed
	$(BIN)/python benchmarks/run.py $(ONLY)

install: .venv/with-run

clean:
	rm -rf .venv build *.egg-info

EXTRAS_dev := [dask,dev,files]
EXTRAS_bench := [bench]

# These have no wheel for some versions of Python and some machines, and all else works without them.
IPOPT := "cyipopt-wheels>=1.7.0.dev0,<2"
OPTIONAL_run := $(IPOPT)
OPTIONAL_dev := $(IPOPT) "cplex>=22.1" "gurobipy>=11"
OPTIONAL_bench := $(OPTIONAL_dev)

# A strict editable install links file by file, so it is made again whenever the list of files changes.
.venv/with-%: pyproject.toml .venv/files
	$(PIP) -e ".$(EXTRAS_$*)" --config-settings editable_mode=strict
	@for package in $(OPTIONAL_$*); do \
		$(PIP) --only-binary :all: "$$package" 2>/dev/null || \
		echo "note: $$package has no wheel for this Python, so that solver is unavailable and its tests skip"; \
	done
	@touch $@

# adelie pins NumPy below 2.
.venv/adelie/installed: | $(BIN)/python
	$(PYTHON) -m venv .venv/adelie
	.venv/adelie/bin/python -m pip install --quiet adelie
	@touch $@

.venv/files: FORCE | $(BIN)/python
	@find $(PACKAGES) -type f -not -name '*.pyc' | sort > $@.new
	@cmp -s $@.new $@ && rm $@.new || mv $@.new $@

$(BIN)/python:
	$(PYTHON) -m venv .venv
