# Every target sets up what it needs in .venv. Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
COMPILE := uv pip compile pyproject.toml --quiet --universal --python-version 3.11 \
	--no-annotate --no-header

.PHONY: demo test lint pins

# Simulate a fleet, train on it and serve it.
demo: .venv/runtime.installed
	$(BIN)/fleetrul demo --port $(PORT)

# Run the tests, or some of them: make test TESTS=tests/api
test: .venv/dev.installed
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 POLARS_MAX_THREADS=1 \
		$(BIN)/pytest --numprocesses 2 --dist worksteal $(TESTS)

lint: .venv/dev.installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# Pin the dependencies in pyproject.toml. UPGRADE=1 also moves the existing pins forward.
pins: | $(BIN)/pip
	$(INSTALL) uv
	$(BIN)/$(COMPILE) $(if $(UPGRADE),--upgrade) -o requirements/runtime.txt
	$(BIN)/$(COMPILE) $(if $(UPGRADE),--upgrade) -o requirements/dev.txt \
		--all-extras --group dev -c requirements/runtime.txt

.venv/%.installed: requirements/%.txt pyproject.toml | $(BIN)/pip
	@echo "Installing $< into .venv; the first time takes a minute or two."
	$(INSTALL) -r $<
	$(INSTALL) --no-deps --editable .
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "fleetrul needs Python 3.11 or later. Name one: make PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv .venv
