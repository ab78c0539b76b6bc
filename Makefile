PYTHON ?= python3
BIN := .venv/bin

.PHONY: bytecode example test test-slow test-cluster check bench accuracy docs pictures

example: .venv/installed-base
	$(BIN)/finwave design examples/ka_filter.toml -o out/ka_filter
	$(BIN)/finwave sweep examples/strip_sweep.toml -o out/strip.zarr --workers 2

test: .venv/installed-dev bytecode
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

test-slow: .venv/installed-dev bytecode
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

test-cluster: .venv/installed-dev
	$(BIN)/pytest -q tests/cluster

check: .venv/installed-dev build/typing/finwave
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/installed-bench bytecode
	$(BIN)/python -m tests.benchmarks $(ONLY)

accuracy: .venv/installed-bench
	$(BIN)/python -m tests.accuracy $(ONLY)

# Any warning fails the build, and a broken link or anchor is one. -E reads every page again.
docs: .venv/installed-docs
	$(BIN)/sphinx-build -q -W -E -d build/doctrees docs build/docs

pictures: .venv/installed-dev .venv/installed-docs
	$(BIN)/python -m docs.pictures $(ONLY)

# As pip does for a wheel. Where Python may not write its cache, each process would compile afresh.
bytecode: | $(BIN)/python
	$(BIN)/python -m compileall -q pipeline results solvers sweeps

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(if $(filter-out base,$*),[$*])"
	touch $@

# mypy needs the four folders under the name they are installed by.
build/typing/finwave:
	mkdir -p build/typing
	ln -s ../.. $@
