PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: install run galaxy test test-full test-browser test-slurm test-lisacattools bench lint defaults pins clean

run: $(INSTALLED)
	$(BIN)/snakemake --cores $(CORES)

galaxy: $(INSTALLED)
	$(BIN)/snakemake --cores $(CORES) --configfile config/galaxy.yaml

install: $(INSTALLED)

test: $(INSTALLED)
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

test-full: $(INSTALLED)
	$(BIN)/pytest -m full -rP

test-browser: $(INSTALLED)
	$(BIN)/python -m pip install --quiet --constraint envs/requirements.txt --editable '.[dev,browser]'
	$(BIN)/pytest -m full -rP tests/report

test-slurm: $(INSTALLED)
	tools/test_slurm.sh

test-lisacattools: $(INSTALLED)
	PYTHON=$(PYTHON) tools/test_lisacattools.sh

# The peers are installed one by one, as any may fail.
PEERS = import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["bench"])
bench: $(INSTALLED)
	-$(BIN)/python -c '$(PEERS)' | xargs -n 1 $(BIN)/python -m pip install --quiet --constraint envs/requirements.txt
	$(BIN)/python -m benchmarks

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

defaults: $(INSTALLED)
	$(BIN)/python tools/write_defaults.py

$(INSTALLED): pyproject.toml envs/requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "dwd needs Python 3.11 or newer; try make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint envs/requirements.txt --editable '.[dev]'
	touch $@

# Pin what a fresh install resolves to today. Run it on Linux; the tool adds the older releases that macOS needs.
pins:
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/pip install --quiet '.[dev]'
	build/pins/bin/pip freeze --exclude dwd | $(PYTHON) tools/write_pins.py

clean:
	rm -rf .snakemake build results/*
