# Every target sets up what it needs, into .venv. Python 3.11 to 3.13 is all that must be there.
HAS_WHEELS := import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))
PYTHON ?= $(shell for python in python3 python3.13 python3.12 python3.11; do \
	$$python -c '$(HAS_WHEELS)' 2>/dev/null && echo $$python && exit; done; echo python3)
CONFIG ?= config/config.yaml
BIN := .venv/bin
RT_VENV := .venv-ray-tracing
PIN := $(BIN)/python -m uv pip compile pyproject.toml --quiet --universal --python-version 3.11 \
	--no-annotate --custom-compile-command "make pin"

.PHONY: run test test-end-to-end test-slurm test-wheel test-platforms test-conda bench suites ray-tracing lint pin docs

# Solve the studies of CONFIG, and draw them. ARGS takes Snakemake's options, such as -n.
# CORES has no default, which would cap the threads of a cluster's jobs.
run: .venv/requirements.installed
	@$(BIN)/ibfd run "$(CONFIG)" $(if $(CORES),--cores $(CORES)) $(ARGS)

# The bytecode serves the many processes that tests start, also under PYTHONDONTWRITEBYTECODE.
# With worksteal, the workers begin far apart, and so do not all compile the same solver at once.
test: .venv/requirements-dev.installed
	$(BIN)/python -m compileall -q src
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest \
		-n auto --maxprocesses 4 --dist worksteal $(ARGS)

# The slower tests: Snakemake, other processes, whole examples, and the longer brute force.
test-end-to-end:
	$(MAKE) test ARGS="-m 'end_to_end or exhaustive' $(ARGS)"

# A study through a private one-node Slurm, which the tests start and stop.
test-slurm: .venv/requirements-dev.installed
	.ci/install-slurm
	$(BIN)/python -m pytest -m slurm tests/workflow $(ARGS)

# Build the wheel, install it afresh, and follow the tutorials with it in empty folders.
test-wheel: .venv/requirements-dev.installed
	.ci/try-wheel

# Every pinned package has a wheel for each Python and platform that the README names.
test-platforms: .venv/requirements-dev.installed
	.ci/resolve-wheels

# A study under --sdm conda, in a folder from `ibfd init`. Needs conda on the PATH.
test-conda: .venv/requirements-dev.installed
	$(BIN)/python -m pytest -m conda tests/workflow $(ARGS)

# ARGS may name parts; ARGS=--help lists them.
bench: .venv/requirements.installed
	$(BIN)/python -m benchmarks $(ARGS)

# Search and prove the benchmark library's records again. ARGS may name suites.
suites: .venv/requirements.installed
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.records $(ARGS)

# The ray-traced city of examples/ray_tracing. Sionna RT is large, so it gets a venv of its own.
ray-tracing: $(RT_VENV)/installed
	cd examples/ray_tracing && ../../$(RT_VENV)/bin/python check_backend.py
	cd examples/ray_tracing && ../../$(RT_VENV)/bin/ibfd run $(if $(CORES),--cores $(CORES)) $(ARGS)
	cd examples/ray_tracing && ../../$(RT_VENV)/bin/python draw_map.py

$(RT_VENV)/installed: pyproject.toml requirements.txt
	$(PYTHON) -m venv $(RT_VENV)
	$(RT_VENV)/bin/python -m pip install --quiet --constraint requirements.txt --editable ".[ray-tracing]"
	@touch $@

lint: .venv/requirements-dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	PATH="$(CURDIR)/$(BIN):$$PATH" snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

# Write the schema and the docs' tables and figures again, from the code and the runs in results/.
docs: .venv/requirements.installed
	$(BIN)/python docs/scripts/refresh.py

# Pin the dependencies of pyproject.toml again. ARGS=--upgrade moves them to their newest versions.
pin: .venv/requirements-dev.installed
	$(PIN) $(ARGS) --output-file requirements.txt
	$(PIN) $(ARGS) --extra dev --constraint requirements.txt --output-file requirements-dev.txt

# Pip would make the bytecode on one core, and for the libraries' own tests too. Like pip, pass
# over the files that are not for this Python.
.venv/%.installed: %.txt | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --no-compile --no-deps --requirement $< --editable .
	$(BIN)/python -W ignore -m compileall -qq -j 0 -x '/tests/' .venv/lib src || true
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Python 3.11 to 3.13 is needed. Name one: make PYTHON=python3.12 ..." >&2; exit 2; }
	@$(PYTHON) -c '$(HAS_WHEELS)' || \
		echo "Some packages have no wheels beyond Python 3.13, and will need a compiler." >&2
	$(PYTHON) -m venv .venv
