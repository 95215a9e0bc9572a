# Every target creates .venv when it needs to. ARGS goes to `dppbench run`, pytest or the benchmarks.
PYTHON ?= python3
CORES ?= 16
CONDA ?= $(firstword $(shell command -v micromamba || command -v mamba || command -v conda) micromamba)
REGISTRY_DIR ?= $(if $(DPPBENCH_SHARED),$(DPPBENCH_SHARED)/data/baby-registry)
SUITE_DIR ?= $(if $(DPPBENCH_SHARED),$(DPPBENCH_SHARED)/data/suites)

BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
PYTEST := $(BIN)/python -m pytest --numprocesses 2
RUN = $(BIN)/dppbench run --cores $(CORES) $(ARGS)
C_CORE := $(wildcard pipeline_pkg/passes/c_core/*)
IS_NEW_ENOUGH := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
LANGUAGES := octave .languages/julia/bin/julia .languages/torch/installed

.PHONY: run paper leaderboard scaling recovery suites languages bench
.PHONY: check test test-cluster test-install test-languages lint docs
.PHONY: install venv octave clean

# Sweeps and benchmarks

run: install
	$(RUN) $(if $(findstring --configfile,$(ARGS)),,--configfile config/config.yaml)

paper leaderboard: install
	$(RUN) --configfile config/$@.yaml \
		$(if $(REGISTRY_DIR),--config "registry_dir=$(REGISTRY_DIR)")

scaling recovery: install
	$(RUN) --configfile config/$@.yaml

suites: install
	$(RUN) --configfile config/$@.yaml $(if $(SUITE_DIR),--config "suite_dir=$(SUITE_DIR)")

languages: install $(LANGUAGES)
	$(RUN) --configfile examples/languages/config.yaml

bench: .venv/with-bench
	REGISTRY_DIR="$(REGISTRY_DIR)" $(BIN)/python -m benchmarks $(ARGS)

# Checks

check: lint
	$(PYTEST) --dist loadfile --quiet -m "not (slow or cluster or install or languages)" $(ARGS)

test: install
	$(PYTEST) --dist loadfile $(ARGS)

test-cluster: install
	PATH="$(CURDIR)/$(BIN):$$PATH" tests/cluster/with-slurm python -m pytest -m cluster tests/cluster $(ARGS)

test-install: .venv/with-lint
	$(PYTEST) --dist loadgroup -m install tests/test_install.py $(ARGS)

test-languages: install $(LANGUAGES)
	DPPBENCH_LANGUAGES="$(CURDIR)/.languages" $(BIN)/python -m pytest -m "" \
		tests/fitting/test_external.py $(ARGS)

lint: .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PATH="$(CURDIR)/$(BIN):$$PATH" snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint
	$(BIN)/lint-imports --no-logo

docs: .venv/with-docs
	PATH="$(CURDIR)/$(BIN):$$PATH" NO_MKDOCS_2_WARNING=1 mkdocs build --strict

# Installation

install: .venv/installed

# An environment that too old a Python made, or that was left unfinished, is made again.
venv:
	@test -x $(BIN)/pip && $(BIN)/python $(IS_NEW_ENOUGH) || { \
		$(PYTHON) $(IS_NEW_ENOUGH) || { \
			echo "dppbench needs Python 3.11 or newer, and $(PYTHON) is $$($(PYTHON) --version 2>&1)." \
				"Name a newer one: make install PYTHON=python3.11" >&2; \
			exit 1; \
		}; \
		$(PYTHON) -m venv --clear .venv; \
	}

.venv/installed: pyproject.toml setup.py constraints.txt $(C_CORE) | venv
	$(PIP) --editable ".[test,sklearn]"
	@$(BIN)/python -m compileall -q pipeline_pkg
	@$(BIN)/dppbench --version
	@touch $@

.venv/with-%: .venv/installed
	$(PIP) --editable ".[$*]"
	@touch $@

octave:
	@command -v octave >/dev/null \
		|| apt-get install --yes --no-install-recommends octave libopenblas0-pthread \
		|| { echo "Octave is missing; install it, for example with: sudo apt-get install octave"; exit 1; }

.languages/julia/bin/julia:
	$(CONDA) create --yes --quiet --prefix "$(CURDIR)/.languages/julia" \
		--override-channels --channel conda-forge "julia=1.12"

# PyTorch's usual build for Linux brings CUDA. Set TORCH_INDEX to its index of CPU builds to avoid that.
.languages/torch/installed:
	$(PYTHON) -m venv .languages/torch
	.languages/torch/bin/python -m pip install --quiet \
		$(if $(TORCH_INDEX),--extra-index-url $(TORCH_INDEX)) torch==2.13.0 numpy
	@touch $@

clean:
	rm -rf .venv .languages .snakemake build dist site *.egg-info pipeline_pkg/passes/*.so
