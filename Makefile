PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run quick test test-lowest lint bench load screenshots

run: $(VENV)/.has-app
	$(BIN)/mifb app $(ARGS)

quick: $(VENV)/.has-test
	$(BIN)/python -m pytest --numprocesses auto --ignore tests/browser -m "not slow" $(ARGS)

# The tests start over a hundred processes, which would each compile the source where Python may not save bytecode.
test: $(VENV)/.has-test
	$(BIN)/python -m compileall -q mifb_core pages benchmarks
	$(BIN)/python -m pytest --numprocesses auto --dist worksteal $(ARGS)

# Each lower bound of requirements.txt becomes the exact version, in an environment of its own.
test-lowest:
	mkdir -p $(VENV)-lowest
	sed -e 's/>=/==/' -e 's/,<.*//' requirements.txt > $(VENV)-lowest/lowest.txt
	$(MAKE) test VENV=$(VENV)-lowest PIP_FLAGS="--constraint $(VENV)-lowest/lowest.txt"

lint: $(VENV)/.has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/oxlint --deny-warnings pages/ui/web mifb_core/teaching/web

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks $(ARGS)

load: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks.classroom $(ARGS)

screenshots: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks.screenshots $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "MiFB Explorer needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-app: pyproject.toml requirements.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.has-%: pyproject.toml requirements.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) --editable ".[$*]"
	@touch $@
