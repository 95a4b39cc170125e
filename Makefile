PYTHON ?= python3
BIN := .venv/bin
KAFKA := .cache/kafka
LAYERS := estimators jit producers streams
LAYOUT := .cache/layout
SOURCES := $(shell find $(LAYERS) -name '*.py')

# The tests start hundreds of processes. With no cached bytecode, each spends two seconds more.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint faults benchmark install kafka layout lock

demo: .venv/compiled
	$(BIN)/crowdshift demo $(ARGS)

# Nothing may import from .venv while pip writes to it, so only the later steps run side by side.
test: .venv/test-tools
	@$(MAKE) --no-print-directory -j3 lint kafka .venv/compiled
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 4 --dist loadgroup --no-loadscope-reorder -m "not slow" $(ARGS)

lint: .venv/test-tools layout
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	cd $(LAYOUT) && "$(CURDIR)/$(BIN)/lint-imports" --no-cache --no-logo "$(CURDIR)/pyproject.toml"

# The package as it is installed, made of links, for the checkers.
layout:
	@rm -rf $(LAYOUT) && mkdir -p $(LAYOUT)/crowdshift
	@cd $(LAYOUT)/crowdshift && ln -s ../../../crowdshift/* $(addprefix ../../../,$(LAYERS)) .

faults: .venv/test-tools .venv/kernels kafka
	$(BIN)/pytest -m slow
	$(BIN)/python -m tests.faults.kafka_trial --faults 100 $(ARGS)
	$(BIN)/python -m tests.faults.kafka_trial --cluster --faults 15 --nodes 5000 $(ARGS)
	$(BIN)/python -m tests.faults.watch_trial --faults 100 $(ARGS)

benchmark: .venv/peers .venv/kernels kafka
	$(BIN)/python -m benchmarks.service $(ARGS)

install: .venv/installed .venv/kernels

kafka:
	@if command -v mvn >/dev/null; then $(MAKE) --no-print-directory -s $(KAFKA)/fetched; \
	else echo "Maven is not installed, so the tests on Apache Kafka will be skipped."; fi

# Pins today's newest versions that pyproject.toml allows.
lock:
	rm -rf .cache/lock && $(PYTHON) -m venv .cache/lock
	.cache/lock/bin/pip install -q -e '.[test,benchmarks]'
	.cache/lock/bin/pip freeze --exclude-editable > constraints.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Crowdshift needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing Crowdshift into .venv ..."
	@$(BIN)/pip install -q --no-compile -c constraints.txt -e .
	@touch $@

.venv/test-tools: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q --no-compile -c constraints.txt -e '.[test]'
	@touch .venv/installed $@

.venv/peers: .venv/test-tools
	$(BIN)/pip install -q --no-compile -c constraints.txt -e '.[benchmarks]'
	@touch $@

# numba's cache misses a change to a kernel that is called from another file.
.venv/kernels: $(SOURCES) | $(BIN)/pip
	@find $(LAYERS) -name '*.nb[ic]' -delete
	@touch $@

.venv/compiled: .venv/installed .venv/kernels
	$(BIN)/crowdshift compile
	@touch $@

$(KAFKA)/fetched: tests/servers/pom.xml
	echo "Fetching Apache Kafka ..."
	rm -rf $(KAFKA)
	mvn -q -B -f $< dependency:copy-dependencies -DoutputDirectory="$(CURDIR)/$(KAFKA)"
	touch $@
