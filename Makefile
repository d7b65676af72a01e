PYTHON ?= python3
BIN := .venv/bin
INTEROP ?= build/interop
LOWEST ?= build/lowest

.PHONY: demo test interop lowest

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

# The lowest versions that pyproject.toml allows, with today's test tools. pip cannot choose those, but uv can.
lowest: $(LOWEST)/installed
	OPENBLAS_NUM_THREADS=1 $(LOWEST)/bin/pytest -n 2 $(ARGS)

$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install --quiet uv
	$(LOWEST)/bin/uv pip compile --quiet --python $(LOWEST)/bin/python --resolution lowest-direct \
		--extra bufr,cluster,ecmwf,grib,navigation,notify,plot --output-file $(LOWEST)/versions.txt $<
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST)/bin/python \
		--constraint $(LOWEST)/versions.txt --editable '.[dev]'
	@touch $@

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
