PYTHON ?= python3
BIN := .venv/bin

.PHONY: run quick test ros compose-local bench lint lock

run: .venv/.run
	@$(BIN)/planmend run mars-rovers

# The tests start hundreds of processes, which would each compile the source where Python keeps no cache.
# Many tests wait for a lease or a server, so it takes four workers to keep two cores busy.
test: .venv/.dev
	@$(BIN)/python -m compileall -q planmend
	$(BIN)/pytest -n 4 --dist worksteal

# The tests that need no server, browser or long campaign.
QUICK := tests/pddl tests/formats tests/model tests/recovery tests/capabilities tests/simulation \
	tests/planning tests/agents tests/project/test_layout.py tests/validation/test_equality.py
SLOW := agents bundled fuzz help_with_numbers limits numbers plan_files planners \
	random_missions random_systems val

quick: .venv/.dev
	$(BIN)/pytest -q -n auto --dist worksteal $(SLOW:%=--ignore-glob='*/test_%.py') $(QUICK)

# A ROS 2 of the tests' own. It needs Linux x86-64, Python 3.11, CMake and a C++ compiler.
ros: .venv-ros/.ready

.venv-ros/.ready: $(shell find tests/ros/interfaces -type f) tests/ros/install.sh tests/ros/requirements.lock
	PYTHON=$(PYTHON) sh tests/ros/install.sh .venv-ros
	@touch $@

compose-local:
	PYTHON=$(PYTHON) sh deploy/install.sh .venv-compose
	.venv-compose/bin/python deploy/compose_local.py docker-compose.yml

# PROBLEMS is a list of FOLDER:AGENT_TYPES, each perhaps with :NAME,NAME to choose among its problems.
# Without it, only the generated sites are measured.
bench: .venv/.run
	$(BIN)/python -m benchmarks.end_to_end
	$(BIN)/python -m benchmarks.fleets
	$(BIN)/python -m benchmarks.mixed_sites
	$(if $(PROBLEMS),$(BIN)/python -m benchmarks.bench $(PROBLEMS))

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	@PYTHON=$(PYTHON) sh deploy/venv.sh .venv

.venv/.run: pyproject.toml requirements.lock | $(BIN)/python
	@echo "Installing planmend into .venv"
	@$(BIN)/python -m pip install --quiet --constraint requirements.lock --editable .
	@touch $@

.venv/.dev: .venv/.run
	$(BIN)/python -m pip install --quiet --constraint requirements.lock --editable '.[dev]'
	@touch $@

# Needs uv. The second command checks that every locked package has a wheel for Linux arm64.
lock:
	uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.lock
	uv pip install --dry-run --quiet --target runs/arm64 --python-platform aarch64-manylinux_2_36 \
		--python-version 3.11 --only-binary :all: --no-binary slixmpp-multiplatform \
		--constraint requirements.lock --requirement pyproject.toml ./deploy/arm64
