# `make demo` and `make test` install what is missing into .venv first.
PYTHON ?= python3
BIN := .venv/bin

# Where a ROS 2 install is sourced, .venv sees it and the system's packages. Otherwise ROS 2 comes
# from wheels.
SOURCED := $(shell test -n "$$ROS_DISTRO" && $(PYTHON) -c "import rclpy" 2>/dev/null && echo yes)
EXTRAS := $(if $(SOURCED),features,all)
INSTALLED := .venv/installed-$(if $(SOURCED),$(ROS_DISTRO),wheels)

# What Ubuntu 22.04 gives ROS 2 Humble: the oldest versions that setup.py accepts.
OLDEST := .venv/oldest
OLDEST_FROM_CONDA := python=3.10 pyyaml=5.4.1 pip
OLDEST_FROM_PYPI := numpy==1.21.5 scipy==1.8.0 rich==11.2.0 \
	matplotlib==3.5.1 aiohttp==3.8.1 openpyxl==3.0.9 pillow==9.0.1
OLDEST_TESTS := test/test_imports.py test/world test/lp test/motion/test_transforms.py \
	test/formats/scenes/test_scenario.py test/formats/scenes/test_tasks.py \
	test/formats/test_ledger_db.py test/fleet/ledger/test_steps.py test/cli/test_status.py \
	test/cli/test_solve.py test/compatibility/test_bag.py \
	test/ros/test_run.py::test_until_done_ends_when_all_that_can_be_done_is_done

.PHONY: demo test test-oldest lint benchmarks

demo: $(INSTALLED)
	@$(BIN)/etlp run config/demo.yaml --until done --dashboard

# The tests of ROS mostly wait, so three at a time suit even two cores.
test: lint
	$(BIN)/python -m compileall -q etlp_ros
	$(BIN)/python -m pytest -n 3 --dist worksteal

# This one needs micromamba. It must not see a sourced ROS 2, and with CI set it fails without rclpy.
test-oldest: $(OLDEST)/installed
	CI=true PYTHONPATH= $(OLDEST)/bin/python -m pytest -n 2 --dist worksteal $(OLDEST_TESTS)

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

# PyYAML 5.4 has no wheel for Python 3.10, and no longer builds.
$(OLDEST)/installed: setup.py Makefile
	mkdir -p .venv
	touch .venv/COLCON_IGNORE
	rm -rf $(OLDEST)
	micromamba create --quiet --yes --prefix $(abspath $(OLDEST)) -c conda-forge $(OLDEST_FROM_CONDA)
	PYTHONPATH= $(OLDEST)/bin/python -m pip install --quiet -e '.[all,pytest]' $(OLDEST_FROM_PYPI)
	touch $@
