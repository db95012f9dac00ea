# `make demo` and `make test` need only Python 3.11+ and make. Choose a Python with PYTHON=...
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# The tests start hundreds of processes, each of which would compile our sources if told to keep no
# bytecode.
PYTEST = PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest -q --dist worksteal

# These have targets of their own.
FAULTS = tests/app/cli/test_faults.py tests/server/verification/test_liars.py \
	tests/worker/processes/test_sent.py tests/worker/test_environments.py tests/worker/test_volunteer.py \
	tests/worker/test_lasting.py tests/app/cli/test_solvers.py tests/app/cli/test_points.py \
	tests/app/cli/test_revise.py tests/app/launch/test_hosting.py tests/app/tour/test_tour.py \
	tests/app/cli/test_local.py tests/worker/network/test_link.py
BROWSER = $(filter-out %/test_site.py,$(wildcard tests/server/dashboard/test_*.py))
SLOW = $(FAULTS) $(BROWSER) tests/manual tests/releases tests/systems tests/test_wheel.py

.PHONY: demo quick test faults browser docs reference pictures manual wheel releases systems lint bench clean

demo: $(VENV)/installed
	@mkdir -p build
	$(BIN)/skerry run zdt3 --db build/demo.db
	@echo
	$(BIN)/skerry front --db build/demo.db
	@echo
	@echo "To have the skerry command in this shell: . $(BIN)/activate"

test: $(VENV)/installed-test
	$(PYTEST) -rs -n 3 $(SLOW:%=--ignore %) $(ARGS)

quick: $(VENV)/installed-test
	$(PYTEST) -n 2 -m "not processes" $(SLOW:%=--ignore %) $(ARGS)

faults: $(VENV)/installed-test
	$(PYTEST) -rs -n 3 $(FAULTS) $(ARGS)

browser: $(VENV)/installed-test
	$(PYTEST) -rs -n 2 $(BROWSER) $(ARGS)

docs: $(VENV)/installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/manual
	@echo "The manual is in build/manual/index.html"

reference: $(VENV)/installed-test
	$(BIN)/python docs/generating.py

pictures: $(VENV)/installed-test
	PYTHONPATH=tests $(BIN)/python docs/pictures.py

manual: docs $(VENV)/installed-test
	$(PYTEST) -rs -n 2 tests/manual $(ARGS)

wheel: $(VENV)/installed-test
	$(PYTEST) -rs -n 2 tests/test_wheel.py $(ARGS)

releases: $(VENV)/installed-test
	$(PYTEST) -rs -n 2 tests/releases $(ARGS)

systems: $(VENV)/installed-test
	$(PYTEST) -rs -n 2 --dist loadfile tests/systems $(ARGS)

lint: $(VENV)/installed-test $(VENV)/installed-docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy
	$(BIN)/mypy hatch_build.py docs/generating.py

bench: $(VENV)/installed-bench
	$(BIN)/python benchmarks/run.py $(ARGS)

clean:
	rm -rf $(VENV) build dist .editable

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Skerry needs Python 3.11 or later; try: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV) || { rm -rf $(VENV); exit 1; }

$(VENV)/installed: pyproject.toml hatch_build.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/installed-%: pyproject.toml hatch_build.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@
