# Each target sets up what it needs, inside this folder.
SHELL := bash
PYTHON ?= python3
DATA ?= $(CIRCULAR_LOCALIZATION_DATA)
SCORECARD_ARGS ?= --quick
GAZEBO := .gazebo
OLDEST := .venv-oldest
CONDA := $(shell command -v micromamba || command -v mamba || command -v conda)

# The rclpy wheels set this once they have prepared one environment's libraries.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

ifdef ROS_DISTRO
VENV := .venv-$(ROS_DISTRO)
VENV_OPTIONS := --system-site-packages
RUNTIME := .
TEST_EXTRAS := test,lint
# The distro's messages are compiled against its own major version of NumPy.
NUMPY = "numpy==$$($(PYTHON) -c 'import numpy; print(numpy.__version__.split(".")[0])').*"
OVERLAY := source $(VENV)/colcon/install/local_setup.bash &&
else
VENV := .venv
RUNTIME := ".[ros]"
TEST_EXTRAS := ros,test,lint
endif

RUN := $(VENV)/bin/python -m

.PHONY: demo test lint scorecard test-gazebo test-oldest overlay clean

demo: $(VENV)/runtime.done
	$(RUN) circular_localization demo

test: lint overlay
	$(OVERLAY) $(RUN) pytest $(PYTEST_ARGS)

lint: $(VENV)/test.done
	$(RUN) ruff check
	$(RUN) ruff format --check
	$(RUN) mypy

scorecard: $(VENV)/test.done
	@test -n "$(DATA)" || { echo "Name the folder of the real logs: make scorecard DATA=FOLDER"; exit 2; }
	$(VENV)/bin/python benchmarks/scorecard.py "$(DATA)" $(SCORECARD_ARGS)

# Runs a command in the conda environment named next, with any sourced ROS 2 kept out.
ALONE := env -u PYTHONPATH -u LD_LIBRARY_PATH -u AMENT_PREFIX_PATH -u ROS_DISTRO -u GZ_CONFIG_PATH \
	-u RMW_IMPLEMENTATION PYTHONNOUSERSITE=1 "$(CONDA)" run -p
IN_GAZEBO := $(ALONE) "$(CURDIR)/$(GAZEBO)"
IN_OLDEST := $(ALONE) "$(CURDIR)/$(OLDEST)"

# Gazebo comes from conda-forge and rclpy from the wheels.
# A skip would hide a broken set-up, so here it is a failure.
test-gazebo: $(GAZEBO)/test.done
	$(IN_GAZEBO) env CIRCULAR_LOCALIZATION_NEED_GAZEBO=1 python -m pytest -raP test/gazebo

# The tests that need no ROS 2, on the Python and libraries of Humble's Ubuntu 22.04.
test-oldest: $(OLDEST)/test.done
	$(IN_OLDEST) python -m pytest $(addprefix --ignore=test/,ros launch gazebo) $(PYTEST_ARGS)

# Launch files find the package through the ament index.
overlay:
ifdef ROS_DISTRO
	colcon --log-base $(VENV)/colcon/log build --paths . \
		--build-base $(VENV)/colcon/build --install-base $(VENV)/colcon/install
endif

clean:
	rm -rf .venv .venv-* $(GAZEBO) *.egg-info

$(VENV)/runtime.done: setup.py
	$(PYTHON) -m venv $(VENV_OPTIONS) $(VENV)
	$(RUN) pip install --quiet --editable $(RUNTIME) $(NUMPY)
	touch $@

$(VENV)/test.done: $(VENV)/runtime.done
	$(RUN) pip install --quiet --editable ".[$(TEST_EXTRAS)]" $(NUMPY)
ifdef ROS_DISTRO
	@# gtsam asks for pytest 9 without needing it, and launch_testing's plug-in breaks on it.
	$(RUN) pip install --quiet --no-warn-conflicts "pytest<9"
endif
	touch $@

$(GAZEBO)/conda.done:
	@test -n "$(CONDA)" || { echo "Gazebo comes from conda-forge: install micromamba, mamba or conda."; exit 2; }
	@test $(words $(CURDIR)) = 1 || { echo "Gazebo cannot be installed under a path with spaces: move this clone."; exit 2; }
	rm -rf $(GAZEBO)
	"$(CONDA)" create --yes --quiet -p "$(CURDIR)/$(GAZEBO)" --override-channels -c conda-forge \
		python=3.11 pip gz-sim8 gz-transport14-python gz-msgs11-python
	@# Harmonic has no Python bindings here. The next release's work, but its message list clashes.
	rm $(GAZEBO)/share/gz/protos/gz-msgs11.gz_desc
	touch $@

$(GAZEBO)/test.done: $(GAZEBO)/conda.done setup.py
	$(IN_GAZEBO) python -m pip install --quiet --editable ".[ros]" hypothesis pytest
	touch $@

$(OLDEST)/test.done: setup.py
	@test -n "$(CONDA)" || { echo "Python 3.10 comes from conda-forge: install micromamba, mamba or conda."; exit 2; }
	rm -rf $(OLDEST)
	"$(CONDA)" create --yes --quiet -p "$(CURDIR)/$(OLDEST)" --override-channels -c conda-forge python=3.10 pip
	$(IN_OLDEST) python -m pip install --quiet --editable . numpy==1.21.5 scipy==1.8.0 matplotlib==3.5.1 \
		beautifulsoup4==4.10.0 ruamel.yaml==0.17.16 rosbags==0.11.7 hypothesis pytest==8.4.2
	touch $@
