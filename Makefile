PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint docs bench coverage coverage-short

demo: $(VENV)/.installed
	$(BIN)/eventkit sample examples/tandem.toml -n 100000 --seed 1

test: $(VENV)/.installed-dev
	$(BIN)/python -m compileall -q eventkit plugins
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed-dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

bench: $(VENV)/.installed
	$(BIN)/python benchmarks/field.py
	$(BIN)/python benchmarks/controls.py
	$(BIN)/python benchmarks/start_up.py
	$(BIN)/python benchmarks/slow_kinds.py
	$(BIN)/python benchmarks/clocked.py
	$(BIN)/python benchmarks/timetables.py
	$(BIN)/python benchmarks/decisions.py
	$(BIN)/python benchmarks/natural.py
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/strategies.py
	$(BIN)/python benchmarks/scale.py

coverage: $(VENV)/.installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/coverage_study.py --out build/coverage.txt $(if $(SEEDS),--seeds $(SEEDS))

coverage-short: $(VENV)/.installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/coverage_study.py --short --jobs 2 --out build/coverage-short.txt

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	$(BIN)/python -m compileall -q eventkit plugins
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@ $(VENV)/.installed
