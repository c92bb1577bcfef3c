PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
TESTING := joblib pytest pytest-xdist

.PHONY: run report test test-long test-wheel test-cluster test-oldest lint bench schema figures

run: $(VENV)/.run
	$(BIN)/snakemake --cores all

report: run
	$(BIN)/snakemake --report report.html

test: $(VENV)/.dev
	$(BIN)/pytest --numprocesses auto --dist worksteal

test-long: $(VENV)/.dev
	$(BIN)/pytest -m long --numprocesses auto --dist worksteal

test-wheel: $(VENV)/.dev
	$(BIN)/pytest -m wheel --numprocesses 2

# In an environment of its own, with each dependency at the lower bound that pyproject.toml states.
test-oldest:
	$(PYTHON) -m venv --clear .venv-oldest
	$(PYTHON) tests/oldest.py > .venv-oldest/bounds.txt
	.venv-oldest/bin/python -m pip install --quiet --requirement .venv-oldest/bounds.txt --editable . $(TESTING)
	.venv-oldest/bin/pytest --numprocesses auto --dist worksteal

# Needs root, and Debian's slurm-wlm, munge and iproute2.
test-cluster: $(VENV)/.dev
	tests/cluster/with-slurm $(BIN)/pytest -m cluster tests/cluster

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

# ONLY="jump euler" runs some of them. GillesPy2 needs a C++ compiler.
bench: $(VENV)/.bench
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python -m tests.benchmarks $(ONLY)

schema: $(VENV)/.run
	$(BIN)/python -m adhesion.study.planning.schema > workflow/schemas/config.schema.json

FIGURES := stop_time_map/stop_time cascade_capture/simulate cascade_outcome/simulate catch_slip/stationary \
	pulsatile_paths/simulate pulsatile_wait/stop_time wall_capture/spectrum fit_simulated/fit \
	catch_slip_rolling/rolling detachment/simulate rolling_velocity/rolling network/vessels vessel/vessels

figures: run
	for config in config/examples/*.yaml; do $(BIN)/adhesion run $$config || exit; done
	for figure in $(FIGURES); do cp results/$$figure.png docs/figures/$$(dirname $$figure).png || exit; done

$(VENV)/.run: requirements.txt pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(PIP) --requirement requirements.txt
	$(PIP) --no-deps --editable .
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: requirements-%.txt $(VENV)/.run
	$(PIP) --requirement $<
	touch $@
