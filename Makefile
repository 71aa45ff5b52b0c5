PYTHON ?= python3
BIN := .venv/bin
# Modules are compiled when first imported, not all at installation. That is only quick if the result is kept.
unexport PYTHONDONTWRITEBYTECODE
PIP_INSTALL := $(BIN)/python -m pip install --no-compile --disable-pip-version-check
INSTALL := $(PIP_INSTALL) --quiet --constraint constraints.txt

.PHONY: demo serve test lint bench

demo: .venv/installed
	@$(BIN)/gridhull demo

serve: .venv/installed
	@$(BIN)/gridhull serve

# One process more than CI has cores, as many tests wait for a server. BLAS threads would only spin beside them.
test: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 3 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-dev
	@$(INSTALL) --editable '.[bench]' || echo "The peers did not build, and are left out. See docs/benchmarks.md."
	$(BIN)/python -m benchmarks $(ARGS)

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "gridhull needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12")'
	@echo "Installing gridhull into .venv"
	@$(PYTHON) -m venv .venv
	@$(INSTALL) --editable .
	@touch $@

.venv/installed-dev: .venv/installed
	@echo "Installing the test tools"
	@$(INSTALL) --editable '.[dev]'
	@touch $@
