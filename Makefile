# `make demo` and `make test` install what is missing into .venv first.
PYTHON ?= python3
BIN := .venv/bin

# Where a ROS 2 install is sourced, .venv sees it and the system's packages. Otherwise ROS 2 comes
# from wheels.
SOURCED := $(shell test -n "$$ROS_DISTRO" && $(PYTHON) -c "import rclpy" 2>/dev/null && echo yes)
EXTRAS := $(if $(SOURCED),features,all)
INSTALLED := .venv/installed-$(if $(SOURCED),$(ROS_DISTRO),wheels)

.PHONY: demo test lint benchmarks

demo: $(INSTALLED)
	@$(BIN)/etlp run config/demo.yaml --until done --dashboard

test: lint
	$(BIN)/python -m compileall -q etlp_ros
	$(BIN)/python -m pytest -n 2 --dist worksteal

lint: $(INSTALLED)-checks
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: $(INSTALLED)-checks
	$(BIN)/python -m benchmarks

$(INSTALLED): setup.py
	@echo "Installing into .venv. The first time, this takes about a minute."
	$(PYTHON) -m venv $(if $(SOURCED),--system-site-packages) .venv
	touch .venv/COLCON_IGNORE
	$(BIN)/python -m pip install --quiet -e '.[$(EXTRAS)]'
	touch $@

$(INSTALLED)-checks: $(INSTALLED)
	$(BIN)/python -m pip install --quiet -e '.[test]'
	touch $@
