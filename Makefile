# Needs only Python 3.11 or later, and make. Everything else is installed into .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL ?= $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
CLUSTER_PACKAGES := bindfs iproute2 openssh-server procps rsync strace tmux
OLDEST_RAY := 2.10.0
# Otherwise each of the tests' many processes would compile the project's Python again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-kernels test-gpu test-cluster lint wheel-check bench bench-gpu never-stuck validate soak memory scale stopping finding

demo: .venv/installed
	$(BIN)/crowdsweep run configs/sweeps/door_width.yaml --out runs/door_width.zarr
	$(BIN)/crowdsweep report runs/door_width.zarr --out runs/door_width.html

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not slow"

test-slow: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m slow

# The GPU's kernels without a card. tests/gpu/conftest.py explains the modes.
test-kernels: .venv/installed-dev
	for mode in simulator one_thread compiler; do \
		CROWDSWEEP_GPU_MODE=$$mode $(BIN)/pytest --numprocesses 2 --dist loadfile tests/gpu || exit; \
	done

# Needs an NVIDIA GPU.
test-gpu: .venv/installed-dev
	CROWDSWEEP_GPU_MODE=card $(BIN)/pytest tests/gpu

# Needs root, for namespaces and Debian's packages, and micromamba.
test-cluster: .venv/installed-dev .venv/installed-cluster
	tests/cluster/run --numprocesses 2 --dist loadfile tests/cluster

# mypy cannot follow setuptools' mapping of five folders into one package, so it is given links.
lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/links
	mkdir -p build/links/crowdsweep
	for folder in analysis configs ensemble models; do ln -sfn ../../../$$folder build/links/crowdsweep/$$folder; done
	ln -sf ../../../package/py.typed $(addprefix ../../../,$(wildcard package/*.py)) build/links/crowdsweep/
	$(BIN)/mypy
	PYTHONPATH=build/links $(BIN)/lint-imports --no-cache

wheel-check: .venv/installed-dev
	bash .ci/wheel-check

# About 30 minutes, on an idle Debian. Installing LAMMPS needs root.
bench: .venv/installed-bench
	command -v lmp >/dev/null || { apt-get update -qq && apt-get install -y -qq --no-install-recommends lammps; }
	$(BIN)/python benchmarks/escape_speed.py --rounds 9
	$(BIN)/python benchmarks/building_speed.py
	$(BIN)/python benchmarks/kernel_speed.py --rounds 9
	$(BIN)/python benchmarks/runner_speed.py
	$(BIN)/python benchmarks/loop_speed.py

# Needs an NVIDIA GPU. Each case has a process of its own, so that it compiles its own kernel.
bench-gpu: .venv/installed-gpu
	for case in escape lattice large_lattice building; do $(BIN)/python benchmarks/gpu_speed.py $$case || exit; done

# About 10 minutes. It runs as a module, since it shares the random buildings with the tests.
never-stuck: .venv/installed
	$(BIN)/python -m benchmarks.never_stuck

validate: .venv/installed
	$(BIN)/python benchmarks/validation.py $(MODELS)

soak memory scale stopping finding: .venv/installed-dev
	$(BIN)/python benchmarks/$@.py

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed. Name one like this: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

.venv/installed-cluster: .venv/installed Makefile
	dpkg --status $(CLUSTER_PACKAGES) >/dev/null 2>&1 || { apt-get update -qq && apt-get install -y -qq $(CLUSTER_PACKAGES); }
	micromamba create --quiet --yes --prefix "$(CURDIR)/.venv/seaweedfs" --channel conda-forge seaweedfs=4.18
	rm -rf .venv/old-ray
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps --target .venv/old-ray ray==$(OLDEST_RAY)
	touch $@

# JuPedSim is for the example in docs/functions.md. Its viewer would add a gigabyte of libraries, which are left out.
.venv/installed-dev: .venv/installed
	$(INSTALL) --editable '.[dev]'
	$(INSTALL) --no-deps jupedsim deprecated
	touch $@

.venv/installed-%: .venv/installed
	$(INSTALL) --editable '.[$*]'
	touch $@
