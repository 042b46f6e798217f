PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= $(VENV)/lowest

PIP := $(BIN)/python -m pip --disable-pip-version-check
PINNED := --quiet -c constraints.txt
WITH_PIP := $(PIP) install $(PINNED) --no-compile -e '.[dev]'
WITH_UV := $(PIP) install $(PINNED) uv && $(BIN)/uv pip install $(PINNED) --python $(BIN)/python -e '.[dev]'
NEVER_IMPORTED := site-packages/(mypyc?/|.*/tests/)

.PHONY: demo test test-slow test-lowest lint format bench install

demo: install
	$(BIN)/spraytrace demo -o demo-study

test: install
	$(BIN)/pytest -n auto -m "not slow"

test-slow: install
	$(BIN)/pytest -n auto -m slow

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

# uv installs in a fraction of pip's time, but does not read pip's settings. So pip does the work
# if those say where packages must come from, or if uv fails.
# Byte-compiling is a step of its own, so that it uses every core and skips what is never imported.
$(VENV)/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "spraytrace needs Python 3.11 or later. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	if $(PIP) config list | grep -Eq '\.(index-url|no-index|proxy)='; then $(WITH_PIP); \
	else $(WITH_UV) || $(WITH_PIP); fi
	-$(BIN)/python -W ignore -m compileall -qq -j 0 -x '$(NEVER_IMPORTED)' spraytrace $(VENV)/lib
	touch $@

# Each "name>=version" of pyproject.toml becomes "name==version".
$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	sed -nE 's/.*"([A-Za-z0-9_-]+)>=([0-9.]+).*/\1==\2/p' pyproject.toml > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check -c $(LOWEST)/lowest.txt -e '.[dev]'
	touch $@
