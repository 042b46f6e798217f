PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= $(VENV)/lowest

.PHONY: demo test test-lowest lint format bench install

demo: install
	$(BIN)/spraytrace demo -o demo-study

test: install
	$(BIN)/pytest -n auto

# A test that hangs ends the run, and shows where it stood.
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/pytest -o faulthandler_timeout=600 -o faulthandler_exit_on_timeout=true $(TESTS)

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

format: install
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format

bench: install
	$(BIN)/python -m benchmarks $(ARCHIVE)

install: $(VENV)/installed

# pip would byte-compile on one core, and the libraries' own tests too, which doubles the wait.
$(VENV)/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "spraytrace needs Python 3.11 or later. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt -e '.[dev]'
	-$(BIN)/python -W ignore -m compileall -qq -j 0 -x '/tests/' spraytrace $(VENV)/lib
	touch $@

# Each "name>=version" of pyproject.toml becomes "name==version".
$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	sed -nE 's/.*"([A-Za-z0-9_-]+)>=([0-9.]+).*/\1==\2/p' pyproject.toml > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check -c $(LOWEST)/lowest.txt -e '.[dev]'
	touch $@
