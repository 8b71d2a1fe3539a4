# KIND is kilted, jazzy, system or floor: see scripts/make_env.sh.
KIND ?= $(if $(ROS_DISTRO),system,kilted)
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/ready-$(KIND)
BUILT := $(VENV)/built
CYTHON := $(shell find ckf_localizer -name '*.pyx' -o -name '*.pxd' -o -name '*.pxi')
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: env demo test lint bench accuracy node-cost bags parameters

env: $(BUILT)

$(READY): setup.py $(wildcard requirements/*.txt) scripts/make_env.sh scripts/build_interfaces.py
	bash scripts/make_env.sh $(VENV) $(KIND)
	@touch $@ $(BUILT)

# The installation above compiles too, and make has read this file's time before it.
$(BUILT): $(READY) $(CYTHON)
	@if [ ! -f $@ ] || [ -n "$$(find $(CYTHON) -newer $@)" ]; then \
	    echo "Compiling" && $(BIN)/python setup.py --quiet build_ext --inplace; fi
	@touch $@

demo: env
	$(BIN)/python scripts/demo.py

# More workers than cores: the live tests mostly wait.
test: env
	$(BIN)/python -m pytest --numprocesses 4 --dist worksteal $(TESTS)

lint: env
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: env
	$(BIN)/python benchmarks/speed.py

# DATA is a clone of the Tokyo data, if you have one. REPLAY holds options for `replay`.
DATA :=
REPLAY :=
accuracy: env
	@$(BIN)/python -m benchmarks.accuracy $(if $(DATA),--data "$(DATA)") $(REPLAY)

node-cost: env
	$(BIN)/python benchmarks/node_cost.py

bags: env
	$(BIN)/python -m ckf_localizer.recordings.simulator rosbags

parameters: env
	$(BIN)/python scripts/parameter_page.py docs/parameters.md
