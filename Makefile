PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FOLDERS := app alice bob channel common proto session study
SOURCES := $(sort $(shell find $(FOLDERS) -type f -not -path '*/__pycache__/*'))
KERNELS := $(wildcard alice/walsh/*.py) common/kernels.py

.PHONY: demo test check stubs bench install clean FORCE

demo: install
	$(BIN)/cqrac run

test: $(VENV)/dev install
	$(BIN)/pytest --numprocesses 2 --dist loadfile

check: $(VENV)/dev install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p cqrac
	$(BIN)/lint-imports
	$(BIN)/python scripts/make_stubs.py --check

stubs: $(VENV)/dev
	$(BIN)/python scripts/make_stubs.py

bench: $(VENV)/dev install
	$(BIN)/python benchmarks/ratios.py

install: $(VENV)/installed $(VENV)/kernels

clean:
	rm -rf $(VENV) build cqrac.egg-info

# The package is a tree of links to the top folders, so it is laid again when a file comes or goes.
EDITABLE = $(BIN)/pip install --quiet --config-settings editable_mode=strict --editable

$(VENV)/installed: pyproject.toml $(VENV)/sources
	$(EDITABLE) .
	@touch $@

$(VENV)/dev: pyproject.toml | $(VENV)/sources
	$(EDITABLE) ".[dev]"
	@touch $@ $(VENV)/installed

$(VENV)/sources: FORCE | $(BIN)/pip
	@echo $(SOURCES) | cmp -s - $@ || echo $(SOURCES) > $@

# numba's cache misses a change in a kernel that another file calls.
$(VENV)/kernels: $(KERNELS) | $(VENV)/installed
	@find build -name '*.nb[ic]' -delete
	@touch $@

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)
