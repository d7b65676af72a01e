PYTHON ?= python3
BIN := .venv/bin
INTEROP ?= build/interop

.PHONY: demo test interop

# Pass options like this: make demo ARGS="--port 9000"
demo: .venv/installed
	$(BIN)/tropostream demo $(ARGS)

test: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 $(ARGS)

# The other projects' readers are heavy, so they get an environment of their own.
interop: .venv/installed-dev $(INTEROP)/installed
	TROPOSTREAM_INTEROP=$(abspath $(INTEROP)) $(BIN)/pytest -m interop tests/interop $(ARGS)

$(INTEROP)/installed: tests/interop/requirements.txt
	$(PYTHON) -m venv $(INTEROP)
	$(INTEROP)/bin/pip install --quiet --requirement $<
	@touch $@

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
