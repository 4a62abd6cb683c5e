PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PARALLEL := -q -n auto --maxprocesses 4 --dist worksteal
CORE_TESTS := tests/checking tests/findings tests/reading tests/preparing/test_specimens.py \
	$(addprefix tests/fitting/test_,fit.py crossed.py bad_input.py)

.PHONY: demo test test-slow test-oldest test-newest test-wheel lint docs tutorials pictures cytoscape axe table1 accuracy biology matrices levels shapes sweep traits speed

demo: $(VENV)/.core
	$(BIN)/nicex demo

# The tests start many processes. Without cached bytecode, each compiles every library again.
test: $(VENV)/.dev
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest $(PARALLEL) -m "not slow"

test-slow: $(VENV)/.dev
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest $(PARALLEL) -m slow

# The tests again, with every run-time dependency at its declared lower bound.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	sed -n '/^dependencies/,/^dev/s/^ *"\([a-z0-9-]*\).*>=\([0-9.]*\).*/\1==\2/p' pyproject.toml > .venv-oldest/bounds.txt
	PIP_CONSTRAINT=.venv-oldest/bounds.txt $(MAKE) test VENV=.venv-oldest

# The extras hold pandas back, so a plain install gets newer releases than `make test` does.
test-newest: .venv-newest/.installed
	PYTHONDONTWRITEBYTECODE= .venv-newest/bin/pytest -q -p no:cacheprovider $(CORE_TESTS) -k "not sweep and not command and not shrunk and not identifiers"

.venv-newest/.installed: pyproject.toml
	$(PYTHON) -m venv .venv-newest
	.venv-newest/bin/python -m pip install --quiet --no-compile --upgrade --upgrade-strategy eager \
		--editable . pyarrow hypothesis pytest
	touch $@

# What a user gets: the wheel with no extras, away from the checkout.
test-wheel:
	set -e; folder=$$(mktemp -d); trap 'rm -rf "$$folder"' EXIT; \
	$(PYTHON) -m venv "$$folder/venv"; cd "$$folder"; \
	venv/bin/pip wheel --quiet --no-deps "$(CURDIR)"; \
	venv/bin/pip install --quiet ./*.whl; \
	venv/bin/nicex demo; \
	venv/bin/python -c "import nicex; nicex.datasets.planted().measurements.to_pandas().to_csv('table.csv')"; \
	venv/bin/nicex fit table.csv --out results; \
	test -s results/report.html

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/sphinx-build -q -W --keep-going docs docs/_build/html

# Stores fresh output in the notebooks, so that their figures show without running them.
tutorials: $(VENV)/.dev
	PATH="$(abspath $(BIN)):$$PATH" python docs/refresh_tutorials.py

pictures: $(VENV)/.dev
	$(BIN)/python docs/refresh_pictures.py

cytoscape:
	npm install --silent --no-package-lock --prefix tests/cytoscape

axe:
	npm install --silent --no-package-lock --prefix tests/notebook

# igraph is under the GPL, so it serves this benchmark alone.
biology: $(VENV)/.dev
	$(BIN)/python -m pip install --quiet igraph
	$(BIN)/python tests/benchmarks/biology.py

table1 accuracy matrices levels shapes sweep traits speed: $(VENV)/.dev
	$(BIN)/python tests/benchmarks/$@.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("nicex needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[dev]'
	touch $@ $(VENV)/.core
