PYTHON ?= python3
BIN := .venv/bin

.PHONY: spectra test lint bench wheel-check

spectra: .venv/has-base
	$(BIN)/lowprec reproduce spectra

test: .venv/has-test
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/has-bench
	$(BIN)/lowprec bench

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
