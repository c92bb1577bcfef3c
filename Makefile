PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
DOCS := .venv-docs
TESTING := joblib pytest pytest-xdist

# The tests start Python hundreds of times.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run report test test-long test-repeats test-wheel test-cluster test-windows test-oldest test-cf docs lint bench bench-studies validate schema figures

run: $(VENV)/.run
	$(BIN)/snakemake --cores all

report: run
	$(BIN)/snakemake --report report.html

test: $(VENV)/.dev
	$(BIN)/pytest --numprocesses auto --dist worksteal

test-long: $(VENV)/.dev
	$(BIN)/pytest -m "long and not repeats" --numprocesses auto --dist worksteal

test-repeats: $(VENV)/.dev
	$(BIN)/pytest -m repeats --numprocesses auto --dist worksteal

test-wheel: $(VENV)/.dev
	$(BIN)/pytest -m "wheel and not repeats" --numprocesses 2

# In an environment of its own, with each dependency at the lower bound that pyproject.toml states.
test-oldest:
	$(PYTHON) -m venv --clear .venv-oldest
	$(PYTHON) tests/oldest.py > .venv-oldest/bounds.txt
	.venv-oldest/bin/python -m pip install --quiet --requirement .venv-oldest/bounds.txt --editable . $(TESTING)
	.venv-oldest/bin/pytest --numprocesses auto --dist worksteal

# Needs root, and Debian's slurm-wlm, munge and iproute2.
test-cluster: $(VENV)/.dev
	tests/cluster/with-slurm $(BIN)/pytest -m cluster tests/cluster

# Needs micromamba, and Debian's wine, wine64 and gcc-mingw-w64-x86-64-win32.
test-windows: $(VENV)/.dev
	PATH="$(abspath $(BIN)):$$PATH" tests/windows/with-wine .venv-windows pytest -m windows tests/windows

# One check takes any dimension called time for a calendar. Another stops on labels that are text, as a fit's are.
CF := $(DOCS)/bin/compliance-checker --test cf:1.11 --criteria strict -s check_spatiotemporal_dims_have_coordinate_vars
results_of = $$($(BIN)/adhesion check $(1) | awk '/^done .*\.nc/ {print $$3}')

test-cf: run $(DOCS)/.installed
	$(CF) $(call results_of,config/config.yaml)
	$(BIN)/adhesion run config/examples/movies.yaml
	$(CF) -s check_coordinate_variables_strict_monotonicity $(call results_of,config/examples/movies.yaml)

docs: $(DOCS)/.installed
	$(DOCS)/bin/python docs/build.py
	PATH="$(abspath $(DOCS))/bin:$$PATH" zensical build --strict --clean

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

# ONLY="jump euler" runs some of them, and ONLY=large those of large sizes. GillesPy2 needs a C++ compiler.
bench: $(VENV)/.bench
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python -m tests.benchmarks $(ONLY)

# The coverage of intervals and bands, and the like, which take a few hours on two cores.
bench-studies: $(VENV)/.dev
	$(BIN)/python -m tests.benchmarks $(or $(ONLY),studies)

# Needs ADHESION_PUBLIC_DATA. ONLY="car-t" runs one part.
validate: $(VENV)/.dev
	$(BIN)/python -m tests.real_cells $(ONLY)

schema: $(VENV)/.run
	$(BIN)/python -m adhesion.study.planning.schema > workflow/schemas/config.schema.json

FIGURES := cascade_capture/simulate cascade_outcome/spectrum catch_slip/stationary \
	pulsatile_paths/simulate pulsatile_wait/stop_time wall_capture/spectrum fit_simulated/fit \
	catch_slip_rolling/rolling detachment/simulate chamber/rolling network/vessels vessel/vessels \
	populations/fit chen_springer/fit lifetimes/fit control/rolling

figures: run
	for config in config/examples/*.yaml; do $(BIN)/adhesion run $$config || exit; done
	for figure in $(FIGURES); do cp results/$$figure.png docs/figures/$$(dirname $$figure).png || exit; done
	$(BIN)/python docs/draw.py

$(VENV)/.run: requirements.txt pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(PIP) --requirement requirements.txt
	$(PIP) --no-deps --editable .
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: requirements-%.txt $(VENV)/.run
	$(PIP) --requirement $<
	touch $@

$(DOCS)/.installed: requirements-docs.txt
	$(PYTHON) -m venv $(DOCS)
	$(DOCS)/bin/python -m pip install --quiet --disable-pip-version-check --requirement $<
	touch $@
