PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test lint benchmark benchmark-bsbm benchmark-spark

demo: .venv/.installed
	$(BIN)/sparql-obda demo

quick: lint
	$(BIN)/pytest -q -n auto --dist worksteal --quick

test: lint tests/clients/node_modules/.installed
	$(BIN)/pytest -n auto --dist worksteal

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/.installed-dev
	$(BIN)/python -m pip install --quiet --editable '.[benchmarks]'
	$(BIN)/python -m benchmarks.peers build/benchmark

benchmark-bsbm: TRIPLES ?= 2000000
benchmark-bsbm: .venv/.installed-dev
	$(BIN)/python -m pip install --quiet --editable '.[benchmarks]'
	$(BIN)/python -m benchmarks.bsbm build/bsbm-$(TRIPLES) --triples $(TRIPLES)

# The whole of Spark goes beside the environment, where it would overwrite the client's files.
benchmark-spark: .venv/.installed-dev
	command -v java >/dev/null || apt-get install -y -qq default-jre-headless
	test -d build/spark || $(BIN)/python -m pip install --quiet --no-deps --target build/spark 'pyspark>=4.2,<4.3'
	$(BIN)/python -m benchmarks.spark build/spark/pyspark $(UNIVERSITIES)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -m compileall -q sparql_obda
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev,spark]'
	$(BIN)/python -m compileall -q sparql_obda
	touch $@ .venv/.installed

# Without npm the tests of JavaScript clients are skipped.
tests/clients/node_modules/.installed: tests/clients/package.json
	if command -v npm >/dev/null; then \
		cd tests/clients && npm install --no-package-lock --no-audit --no-fund --ignore-scripts --loglevel=error \
		&& touch node_modules/.installed; \
	fi
