# Every target creates .venv when it needs to. ARGS goes to `dppbench run`, pytest or the benchmarks.
PYTHON ?= python3
CORES ?= 16
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
RUN = $(BIN)/dppbench run --cores $(CORES) $(ARGS)
CORE := $(wildcard pipeline_pkg/passes/c_core/*)
REGISTRY_DIR ?= $(if $(DPPBENCH_SHARED),$(DPPBENCH_SHARED)/data/baby-registry)
SUITE_DIR ?= $(if $(DPPBENCH_SHARED),$(DPPBENCH_SHARED)/data/suites)

.PHONY: run paper leaderboard scaling recovery suites install check test test-cluster test-install test-languages lint docs bench clean

run: install
	$(RUN) $(if $(findstring --configfile,$(ARGS)),,--configfile config/config.yaml)

paper leaderboard: install
	$(RUN) --configfile config/$@.yaml \
		$(if $(REGISTRY_DIR),--config "registry_dir=$(REGISTRY_DIR)")

scaling recovery: install
	$(RUN) --configfile config/$@.yaml

suites: install
	$(RUN) --configfile config/$@.yaml $(if $(SUITE_DIR),--config "suite_dir=$(SUITE_DIR)")

install: .venv/installed

.venv/installed: pyproject.toml setup.py constraints.txt $(CORE)
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP) --editable ".[test,sklearn]"
	@$(BIN)/python -m compileall -q pipeline_pkg
	@$(BIN)/dppbench --version
	@touch $@

.venv/with-%: .venv/installed
	$(PIP) --editable ".[$*]"
	@touch $@

check: lint
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile --quiet \
		-m "not (slow or cluster or install or languages)" $(ARGS)

test: install
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile $(ARGS)

test-cluster: install
	PATH="$(CURDIR)/$(BIN):$$PATH" tests/cluster/with-slurm python -m pytest -m cluster tests/cluster $(ARGS)

test-install: .venv/with-lint
	$(BIN)/python -m pytest --numprocesses 2 -m install tests/test_install.py $(ARGS)

lint: .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PATH="$(CURDIR)/$(BIN):$$PATH" snakefmt --check Snakefile workflow
	$(BIN)/python workflow/lint.py
	$(BIN)/lint-imports

bench: .venv/with-bench
	REGISTRY_DIR="$(REGISTRY_DIR)" $(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf .venv .snakemake build dist *.egg-info pipeline_pkg/passes/*.so
