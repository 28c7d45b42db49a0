# Every target sets up what it needs in .venv. Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
PIP_INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
UV_INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python
COMPILE := $(BIN)/uv pip compile pyproject.toml --quiet --universal --python-version 3.11 \
	--no-annotate --no-header
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 POLARS_MAX_THREADS=1 $(BIN)/pytest

# Modules are compiled as they are first imported. Unsaved, that would cost each process seconds.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-lowest lint pins

# Simulate a fleet, train on it and serve it.
demo: .venv/runtime.installed
	$(BIN)/fleetrul demo --port $(PORT)

# Run the tests, or some of them: make test TESTS=tests/api
test: .venv/dev.installed
	$(PYTEST) --numprocesses 2 --dist worksteal $(TESTS)

# Run the main job, or TESTS, on the lowest version of each dependency that pyproject.toml allows.
test-lowest: .venv/lowest.installed
	PYTHONPATH=$(CURDIR)/.venv/lowest NUMBA_CACHE_DIR=$(CURDIR)/.venv/lowest/compiled \
		FLEETRUL_TEST_LOWEST=true $(PYTEST) --quiet \
		-p no:cacheprovider -W ignore::DeprecationWarning $(or $(TESTS),tests/production/test_main_job.py)

lint: .venv/dev.installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# Pin the dependencies in pyproject.toml. UPGRADE=1 also moves the existing pins forward.
pins: | $(BIN)/uv
	$(COMPILE) $(if $(UPGRADE),--upgrade) -o requirements/runtime.txt
	$(COMPILE) $(if $(UPGRADE),--upgrade) -o requirements/dev.txt \
		--all-extras --group dev -c requirements/runtime.txt

.venv/runtime.installed: requirements/runtime.txt pyproject.toml | $(BIN)/pip
	@echo "Installing $< into .venv; the first time takes a minute or two."
	$(PIP_INSTALL) --no-compile -r $<
	$(PIP_INSTALL) --no-deps --editable .
	@touch $@

.venv/dev.installed: requirements/dev.txt pyproject.toml | $(BIN)/uv
	$(UV_INSTALL) -r $<
	$(UV_INSTALL) --no-deps --no-build-isolation --editable .
	@touch $@

# A folder to put ahead of the pinned versions, so that the test tools need no second install.
.venv/lowest.installed: .venv/dev.installed
	rm -rf .venv/lowest
	$(UV_INSTALL) --target .venv/lowest --resolution lowest-direct --only-binary :all: \
		-r pyproject.toml --extra notify
	@touch $@

$(BIN)/uv: | $(BIN)/pip
	$(PIP_INSTALL) $$(grep '^uv==' requirements/dev.txt)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "fleetrul needs Python 3.11 or later. Name one: make PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv .venv
