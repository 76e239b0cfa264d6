PYTHON ?= python3
CORES ?= 8
export PATH := $(CURDIR)/.venv/bin:$(PATH)

.PHONY: all extensions resume test lint setup

all: setup
	.venv/bin/snakemake -c$(CORES)

extensions: setup
	.venv/bin/snakemake -c$(CORES) extensions

# After a run was killed. Make sure first that none is still going.
resume: setup
	.venv/bin/snakemake --unlock
	.venv/bin/snakemake -c$(CORES)

test: setup
	.venv/bin/pytest

lint: setup
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/snakefmt --check Snakefile workflow src
	.venv/bin/mypy
	.venv/bin/lint-imports

setup: .venv/installed

.venv/installed: envs/requirements.txt envs/requirements-dev.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "obsproj needs Python 3.11 or later: run make PYTHON=python3.11")'
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet -r envs/requirements.txt -r envs/requirements-dev.txt
	.venv/bin/pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@
