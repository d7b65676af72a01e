PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test

# Pass options like this: make demo ARGS="--port 9000"
demo: .venv/installed
	$(BIN)/tropostream demo $(ARGS)

test: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 $(ARGS)

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@ .venv/installed

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo "tropostream needs Python 3.11 or later; name one with PYTHON=python3.11" >&2; exit 1; }
	$(PYTHON) -m venv .venv
