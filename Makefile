# Everything is installed into .venv. `make PYTHON=python3.12 run` picks the interpreter.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Tests always get a screen of their own on Linux, so that no window takes the keyboard.
SCREEN := $(if $(filter Linux,$(shell uname)),xvfb-run -a -s "-screen 0 1600x1000x24")

# The test processes fill the cores, so threads of the numerical libraries would only wait.
test test-lowest: export OMP_NUM_THREADS = 1
PYTEST := pytest --numprocesses auto --maxprocesses 4 --dist loadgroup
# napari's windows stay out of the runs at the lowest versions and under Wine.
CORE_TESTS := $(wildcard $(addprefix tests/,color kernels estimation correction io cli))

.PHONY: run test test-lowest test-windows lint platforms wheel-check

run: $(VENV)/.all
	@sh .ci/system-packages window
	$(BIN)/python -m napari_msgp.viewer.demo

test: $(VENV)/.dev
	@sh .ci/system-packages tests
	$(SCREEN) $(BIN)/python -m $(PYTEST) $(ARGS)

test-lowest: $(VENV)/.dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/lowest
	$(BIN)/uv pip install --quiet --python build/lowest --resolution lowest-direct \
		--only-binary :all: --requirements pyproject.toml --extra test
	$(BIN)/uv pip install --quiet --python build/lowest --no-deps --editable .
	NUMBA_CACHE_DIR=$(abspath build/lowest/numba) \
		$(SCREEN) build/lowest/bin/python -m $(PYTEST) $(or $(ARGS),$(CORE_TESTS))

test-windows: $(VENV)/.dev
	sh .ci/windows-tests $(BIN)/uv $(or $(ARGS),$(CORE_TESTS) tests/collection tests/evaluation)

platforms: $(VENV)/.dev
	sh .ci/platforms $(BIN)/uv

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheel-check: $(VENV)/.dev
	sh .ci/wheel-check $(abspath $(BIN))/python

$(BIN)/pip:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or later is needed: make PYTHON=python3.12 ...')"
	$(PYTHON) -m venv $(VENV)

$(VENV)/.all $(VENV)/.dev: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --editable ".[$*]"
	@touch $@
