PYTHON ?= python3
CONFIG ?= quickstart
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet

.PHONY: run test lint docs outputs bench install clean

run: install
	$(BIN)/dantzig-lab run $(CONFIG)

test: .venv/with-dev
	$(BIN)/pytest -n 2 --dist worksteal

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/with-docs
	$(BIN)/sphinx-build --fail-on-warning --quiet docs docs/_build
	@echo "The site is docs/_build/index.html"

outputs: .venv/with-dev
	MPLBACKEND=Agg $(BIN)/python tests/pages.py $(PAGES)

bench: .venv/with-bench .venv/adelie/installed
	$(BIN)/python benchmarks/run.py $(ONLY)

install: .venv/with-run

clean:
	rm -rf .venv build *.egg-info docs/_build docs/gallery docs/reference

EXTRAS_dev := [dask,dev,files]
EXTRAS_docs := [docs]
EXTRAS_bench := [bench]

# These have no wheel for some versions of Python and some machines, and all else works without them.
OPTIONAL_dev := "pyscipopt>=5.5,<7" "cplex>=22.1" "gurobipy>=11"
OPTIONAL_bench := $(OPTIONAL_dev)

.venv/with-%: pyproject.toml | $(BIN)/python
	$(PIP) -e ".$(EXTRAS_$*)"
	@for package in $(OPTIONAL_$*); do \
		$(PIP) --only-binary :all: "$$package" 2>/dev/null || \
		echo "note: $$package has no wheel for this Python, so that solver is unavailable and its tests skip"; \
	done
	@$(MAKE) --no-print-directory --silent .venv/ipopt-route
	@touch $@

.venv/ipopt-route: scripts/install_ipopt.sh
	@bash $< .venv > $@.new && mv $@.new $@
	@cat $@

# adelie pins NumPy below 2.
.venv/adelie/installed: | $(BIN)/python
	$(PYTHON) -m venv .venv/adelie
	.venv/adelie/bin/python -m pip install --quiet adelie
	@touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv
