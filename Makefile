# `make demo` and `make test` need only Python 3.11 or later. They install all else into .venv.

PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slurm lint develop

demo: .venv/has-all
	$(BIN)/pmor-dist train workflows/helmholtz.toml
	@echo
	@echo "To go on:"
	@echo
	@echo "  source $(BIN)/activate"
	@echo "  pmor-dist report workflows/helmholtz.run -o report.html   # explore it in a browser"
	@echo "  pmor-dist validate workflows/helmholtz.run                # measure its true error"
	@echo "  pmor-dist init my-study                                   # start on your own solver"
	@echo
	@echo "docs/tutorial.md leads from there to a checked surrogate."

test test-slurm: export OMP_NUM_THREADS = 1
test test-slurm: export OPENBLAS_NUM_THREADS = 1

test: develop
	$(BIN)/python -m pytest --numprocesses=auto --maxprocesses=8 --dist=worksteal $(PYTEST_ARGS)

# Needs root, and the packages that tests/support/programs/with-slurm names. One test at a time, as they share a queue.
test-slurm: develop
	tests/support/programs/with-slurm $(BIN)/python -m pytest -m slurm $(PYTEST_ARGS)

lint: develop
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

develop: .venv/has-test

.venv/has-%: pyproject.toml | $(BIN)/pip
	@echo "Installing pmor_dist[$*] into .venv. The first time, this takes a minute or two."
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
