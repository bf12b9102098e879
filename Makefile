PYTHON ?= python3
CONFIG ?= quickstart
BIN := .venv/bin
PACKAGES := algebra api configs core data models rewrites runners solvers

.PHONY: run test lint bench install clean FORCE

run: install
	$(BIN)/dantzig-lab run $(CONFIG)

test: .venv/with-dev
	$(BIN)/pytest -n 2

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/with-bench
	$(BIN)/python benchmarks/run.py $(ONLY)

install: .venv/with-run

clean:
	rm -rf .venv build *.egg-info

EXTRAS_run := ipopt
EXTRAS_dev := ipopt,dask,dev
EXTRAS_bench := ipopt,bench

# A strict editable install links file by file, so it is made again whenever the list of files changes.
.venv/with-%: pyproject.toml .venv/files
	$(BIN)/python -m pip install --quiet -e ".[$(EXTRAS_$*)]" --config-settings editable_mode=strict
	@touch $@

.venv/files: FORCE | $(BIN)/python
	@find $(PACKAGES) -type f -not -name '*.pyc' | sort > $@.new
	@cmp -s $@.new $@ && rm $@.new || mv $@.new $@

$(BIN)/python:
	$(PYTHON) -m venv .venv
