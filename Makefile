PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= build/lowest

.PHONY: install test test-lowest lint demo bench study clean

install: $(VENV)/.has-demo

# Many tests wait on a broker or a browser, so one more worker than there are cores keeps them all busy.
define run_tests
$1/bin/pytest -q -m 'not realtime' -n $$(($$(nproc) + 1)) --dist worksteal
$1/bin/pytest -q -m realtime -n 3 $$(grep -rl --include='*.py' mark.realtime tests)
endef

test: $(VENV)/.has-test
	$(call run_tests,$(VENV))

# Each lower bound of pyproject.toml becomes a pin, in a venv of its own. A bound that cannot be met fails.
# Those old versions have wheels only for Python 3.11 and 3.12.
test-lowest:
	$(PYTHON) -m venv $(LOWEST)
	grep -oE '"[A-Za-z0-9_-]+>=[0-9.]+' pyproject.toml | sed 's/"//; s/>=/==/' >$(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check -c $(LOWEST)/pins.txt -e '.[test,spi,gpio,sound]'
	$(call run_tests,$(LOWEST))

lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

demo: $(VENV)/.has-demo
	$(BIN)/nicp demo

# One after another, since each wants the machine to itself.
bench: $(VENV)/.has-bench $(VENV)/.has-spi $(VENV)/.has-sound
	set -e; for name in speed live sound_live unit_page ward memory_growth; do $(BIN)/python -m benchmarks.$$name; echo; done

study: $(VENV)/.has-study
	$(BIN)/python -m benchmarks.study

clean:
	rm -rf $(VENV) build *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One stamp for each extra of pyproject.toml.
$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[$*]'
	touch $@
