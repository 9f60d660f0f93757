PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test wheel bench

demo: .venv/base
	@$(BIN)/cascade solve ieee39 --horizon 3

test: .venv/dev
	@bash .ci/install-cdd $(BIN)/python
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python -m compileall -q geom power search
	$(BIN)/pytest -q -n 2

wheel: .venv/base
	bash .ci/check-wheel $(BIN)/python

bench: .venv/bench
	@bash .ci/install-cdd $(BIN)/python
	$(BIN)/python -m compileall -q geom power search
	$(BIN)/python -m benchmarks $(ONLY)

.venv/base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(INSTALL) -e .
	@touch $@

.venv/dev: .venv/base
	$(INSTALL) -e ".[dev,plot,cluster]"
	@touch $@

.venv/bench: .venv/base
	$(INSTALL) -e ".[bench]"
	@touch $@
