PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest
LOWEST_TESTS := tests/kernels tests/cli tests/files tests/test_parallel.py tests/test_docs.py
# One thread for each worker, and bytecode for the commands that the tests start.
QUICKLY := OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE=

.PHONY: run test test-slow test-lowest lint kernels docs bench minima fuzz examples

run: .venv/.core
	$(BIN)/zcalc significance --s 10 --b 5 --tau 8

test: .venv/.test
	$(QUICKLY) $(BIN)/pytest -q -n auto --maxprocesses 4 -m "not slow"

test-slow: .venv/.test
	$(QUICKLY) $(BIN)/pytest -q -n auto --maxprocesses 4 -m slow

# The oldest releases have wheels for Python 3.11 and 3.12 only.
test-lowest: $(LOWEST)/.installed
	$(QUICKLY) NUMBA_CACHE_DIR=$(abspath $(LOWEST))/numba \
		$(LOWEST)/bin/pytest -q -n auto --maxprocesses 4 $(LOWEST_TESTS)

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

kernels: .venv/.test
	$(BIN)/python -m formulas

docs: .venv/.docs
	PATH="$(abspath $(BIN)):$$PATH" mkdocs build
	@echo Open build/manual/index.html

bench: .venv/.bench
	$(BIN)/python -m benchmarks $(ONLY) $(if $(SEARCHES),--searches $(SEARCHES)) \
		$(if $(FIRST_RELEASE),--first-release $(FIRST_RELEASE))

minima: .venv/.test
	ZCALC_FULL_STUDY=1 $(QUICKLY) $(BIN)/pytest -q -n auto tests/minima

fuzz: .venv/.test
	$(BIN)/pytest -q -n auto -m hypothesis --hypothesis-profile fuzz

examples: .venv/.test
	for example in examples/*.py; do $(BIN)/python $$example || exit; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.test .venv/.bench .venv/.docs: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@ .venv/.core

$(LOWEST)/.installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/requirements.txt
	$(LOWEST)/bin/python -m pip install --quiet --only-binary :all: -r $(LOWEST)/requirements.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-build-isolation --no-deps --editable .
	touch $@
