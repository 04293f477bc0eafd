PYTHON ?= python3
BIN := .venv/bin
WORKERS := -n auto --maxprocesses 4 --dist worksteal
SOLVER_TESTS := $(addprefix tests/krylov/,small reference iterations/test_methods.py \
	iterations/test_classical.py)

.PHONY: spectra test test-exhaustive test-portable test-oldest test-newest lint bench docs wheel-check

spectra: .venv/has-base
	$(BIN)/lowprec reproduce spectra

test: .venv/has-test
	$(BIN)/pytest -q $(WORKERS) -m "not exhaustive"

test-exhaustive: .venv/has-test
	$(BIN)/pytest -q $(WORKERS) -m exhaustive

# The solvers again, with another BLAS kernel and on a processor without vector extensions.
test-portable: .venv/has-test
	OPENBLAS_CORETYPE=Sandybridge NUMBA_CPU_NAME=generic \
	$(BIN)/pytest -q $(WORKERS) -m "not exhaustive" $(SOLVER_TESTS)

test-oldest test-newest:
	bash .ci/check-versions $(@:test-%=%)

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/has-bench
	$(BIN)/lowprec bench

docs: .venv/has-docs
	$(BIN)/sphinx-build -q -E -W -c docs/site docs build/docs

wheel-check: | $(BIN)/pip
	PYTHON=$(BIN)/python bash .ci/check-wheel

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/has-base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e ".[$*]"
	touch $@
