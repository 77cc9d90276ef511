PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint kernels bench fuzz examples

run: .venv/.core
	$(BIN)/zcalc significance --s 10 --b 5 --tau 8

test: .venv/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

kernels: .venv/.test
	$(BIN)/python -m formulas

bench: .venv/.bench
	$(BIN)/python -m benchmarks $(ONLY)

fuzz: .venv/.test
	$(BIN)/pytest -q -n auto -m hypothesis --hypothesis-profile fuzz

examples: .venv/.test
	for example in examples/*.py; do $(BIN)/python $$example || exit; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.test .venv/.bench: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@ .venv/.core
