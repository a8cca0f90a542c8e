PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/pip install --quiet --constraint constraints.txt

.PHONY: demo test lint wheel

demo: $(VENV)/.installed
	$(BIN)/mixcast forecast examples/co2.csv --horizon 52 --plot forecast.png

test: $(VENV)/.testable
	$(BIN)/pytest --numprocesses 2 --dist worksteal

lint: $(VENV)/.testable
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

wheel: $(VENV)/.installed
	$(BIN)/pip wheel --no-deps --wheel-dir dist .

$(VENV)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(PIP) --editable .
	touch $@

# momentfm, the reference for MOMENT, pins old versions of what is already installed, and runs without them.
$(VENV)/.testable: $(VENV)/.installed
	$(PIP) --editable ".[test]"
	$(PIP) --no-deps momentfm
	touch $@
