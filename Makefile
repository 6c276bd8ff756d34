PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test slow pins notebooks docs lint benchmark

demo: $(VENV)/.base
	$(BIN)/dask-mra simulate --out runs/demo

# Dozens of subprocesses share the bytecode, and idle BLAS threads sleep at once instead of taking a core.
PYTEST := PYTHONDONTWRITEBYTECODE= OPENBLAS_THREAD_TIMEOUT=4 $(BIN)/pytest -q -n 2

test: $(VENV)/.dev
	$(PYTEST) --dist loadfile --no-loadscope-reorder

slow: $(VENV)/.dev
	$(PYTEST) -m slow

pins: $(VENV)/.dev
	RENEW_PINS=1 $(BIN)/pytest -q tests/project/test_pins.py

notebooks: $(VENV)/.dev
	$(BIN)/pytest -q -m notebooks

docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

benchmark: $(VENV)/.dev
	$(BIN)/python workflows/benchmark.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.base
