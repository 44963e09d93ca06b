# Each target sets up what it needs, inside this folder: .venv for Python, .cache for the servers.
PYTHON ?= python3
BIN := .venv/bin
export PATH := $(CURDIR)/.cache/bin:$(PATH)

SERVERS := mosquitto:mosquitto influxdb:influxd victoria-metrics:victoria-metrics \
	prometheus-alertmanager:prometheus-alertmanager socat:socat docker-compose:docker-compose systemd:systemd-analyze

.PHONY: demo test test-tools check chaos bench wheel lock servers

demo: .venv/.product
	@scripts/unpack-debian influxdb:influxd || echo "Going on without InfluxDB, so without long history."
	@exec $(BIN)/gasline demo

test-tools: .venv/.tools servers tests/node/node_modules/.installed

# Idle BLAS threads would spin on the cores that the other tests need.
test: test-tools
	@scripts/install-browser
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 4 --dist worksteal $(ARGS)

check: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

FAULTS ?= $(or $(GASLINE_FAULTS),100)
SEED ?= $(or $(GASLINE_SEED),1)
chaos: .venv/.tools servers
	GASLINE_FAULTS=$(FAULTS) GASLINE_SEED=$(SEED) $(BIN)/pytest -s tests/chaos

bench: .venv/.tools servers benchmarks/node-red/node_modules/.installed
	$(BIN)/python -m benchmarks $(ARGS)

wheel: .venv/.tools
	$(BIN)/python -m build --wheel --no-isolation

# Needs uv. The versions that are locked already stay, unless ARGS=--upgrade.
lock:
	uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate $(ARGS) pyproject.toml -o requirements.txt
	uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate $(ARGS) pyproject.toml --group dev \
		-c requirements.txt -o requirements-dev.txt

servers:
	@scripts/unpack-debian $(SERVERS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "gasline needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.product: requirements.txt pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -r requirements.txt
	$(BIN)/pip install -q --no-deps -e .
	@touch $@

.venv/.tools: requirements-dev.txt .venv/.product
	$(BIN)/pip install -q -r requirements-dev.txt
	@touch $@

%/node_modules/.installed: %/package.json
	@if command -v npm >/dev/null; then \
		(cd $* && npm install --silent --no-package-lock --no-audit --no-fund) && touch $@; \
	else echo "Without npm, what needs $* is skipped."; fi
