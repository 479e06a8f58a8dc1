PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FOLDERS := app alice bob channel common proto schemes session study
SOURCES := $(sort $(shell find $(FOLDERS) -type f -not -path '*/__pycache__/*'))
# Stubs demand their generator's version or newer, so it is the oldest that we support, kept apart.
PROTOC := $(VENV)/protoc/bin/python

.PHONY: demo quick test test-lowest check docs stubs bench install clean FORCE

demo: install
	$(BIN)/cqrac run --seed 1

# The test files in tests/quick.txt, which between them run code in every package. Keep them near
# one minute on two cores.
quick: $(VENV)/dev install
	$(BIN)/python -m compileall -q build
	$(BIN)/pytest --quiet --numprocesses 2 --dist loadfile @tests/quick.txt

# The tests start hundreds of processes. Where Python may not cache bytecode, each would compile cqrac.
# Some of them mostly wait, so three workers keep two cores busy.
test: $(VENV)/dev install
	$(BIN)/python -m compileall -q build
	$(BIN)/pytest --numprocesses 3 --dist loadfile

# The tests again, on the lowest version of everything that pyproject.toml gives a floor for.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	sed -nE 's/.*"([a-z-]+)(\[[a-z]+\])?>=([0-9.]+)".*/\1==\3/p' pyproject.toml | grep -v ^setuptools > .venv-lowest/floors
	.venv-lowest/bin/pip install --quiet --constraint .venv-lowest/floors ".[dev]"
	.venv-lowest/bin/pytest --numprocesses 3 --dist loadfile

check: $(VENV)/dev install $(PROTOC)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p cqrac
	$(BIN)/mypy -p cqrac --platform win32 --cache-dir .mypy_cache/windows
	$(BIN)/lint-imports
	$(PROTOC) scripts/make_stubs.py --check

docs: $(VENV)/docs install
	$(BIN)/python scripts/make_docs.py

stubs: $(PROTOC)
	$(PROTOC) scripts/make_stubs.py

bench: $(VENV)/dev install
	$(BIN)/python benchmarks/ratios.py

install: $(VENV)/installed

clean:
	rm -rf $(VENV) build site cqrac.egg-info

# The package is a tree of links to the top folders, so it is laid again when a file comes or goes.
EDITABLE = $(BIN)/pip install --quiet --config-settings editable_mode=strict --editable

$(VENV)/installed: pyproject.toml $(VENV)/sources
	@echo Installing cqrac. The first time, this takes a minute or two.
	$(EDITABLE) .
	@touch $@

$(VENV)/dev: pyproject.toml | $(VENV)/sources
	$(EDITABLE) ".[dev]"
	@touch $@ $(VENV)/docs $(VENV)/installed

$(VENV)/docs: pyproject.toml | $(VENV)/sources
	$(EDITABLE) ".[docs]"
	@touch $@ $(VENV)/installed

$(VENV)/sources: FORCE | $(BIN)/pip
	@echo $(SOURCES) | cmp -s - $@ || echo $(SOURCES) > $@

$(PROTOC):
	$(PYTHON) -m venv $(VENV)/protoc
	$@ -m pip install --quiet grpcio-tools==1.76.0

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)
