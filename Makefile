PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FLOORS ?= build/floors
TESTS ?= tests
PIP := $(BIN)/pip install --quiet --no-compile --constraint constraints.txt
# Nothing is compiled at install time, so Python must be free to keep what it compiles: imports are then much quicker.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint graphs large guides floors wheel

demo: $(VENV)/.installed
	$(BIN)/mixcast forecast examples/co2.csv --horizon 52 --plot forecast.png

test: $(VENV)/.testable
	$(BIN)/pytest --numprocesses 2 --dist worksteal

lint: $(VENV)/.testable
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

# The default model's ONNX graphs. Make them again when its code or its config changes.
graphs: $(VENV)/.testable
	$(BIN)/python -m mixcast.loading.graphs

# The checks on the real Chronos-2 and TimesFM 2.5. They download 1.4 GB, once.
large: $(VENV)/.testable
	$(BIN)/python tests/downloads.py amazon/chronos-2 google/timesfm-2.5-200m-transformers ensemble-large

# The outputs and pictures in docs/guides, and docs/app.png. `make guides GUIDES=shop` refreshes one.
guides: $(VENV)/.testable
	$(BIN)/python docs/guides/refresh.py $(GUIDES)

# The tests on the oldest version of each dependency, beside fev. Use Python 3.11, for which they all have wheels.
# torch keeps its pin, since its older builds are several GB.
floors: $(FLOORS)/bin/python
	sed -nE '/^dependencies/,/^]/ s/^ *"([A-Za-z_-]+)>=([0-9.]+).*/\1==\2/p' pyproject.toml | grep -v ^torch > $(FLOORS)/floors.txt
	grep -E '^(torch|momentfm)=' constraints.txt >> $(FLOORS)/floors.txt
	$< -m pip install --quiet --no-compile --constraint $(FLOORS)/floors.txt --editable ".[test,fev]"
	$< -m pip install --quiet --no-compile --constraint $(FLOORS)/floors.txt --no-deps momentfm
	$< -m pytest $(TESTS)

$(FLOORS)/bin/python:
	$(PYTHON) -m venv $(FLOORS)

wheel: $(VENV)/.installed
	$(BIN)/pip wheel --no-deps --wheel-dir dist .

$(VENV)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(PIP) --editable .
	touch $@

# momentfm, the reference for MOMENT, and fev ask for older versions of what is installed, and run without them.
$(VENV)/.testable: $(VENV)/.installed
	$(PIP) --editable ".[test]"
	$(PIP) --no-deps fev momentfm
	touch $@
