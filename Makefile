# Each target does its own set-up in .venv. It needs Python 3.11 or later. From 3.15 it also needs a C compiler
# and zlib's headers: aiokafka 0.14, the last release that Faust can import, has no wheel there.
PYTHON ?= $(shell for p in python3 python3.11 python3.12 python3.13 python3.14 python3.15; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
# For a second Python, give it a folder of its own: make test PYTHON=python3.15 VENV=.cache/venv-3.15
VENV := .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# More processes than cores, since a test spends much of its time waiting for a server.
PYTEST := $(BIN)/pytest -n 3 --dist loadfile

.PHONY: demo test test-all lint schemas reference hunt soak fuzz platform bench constraints

demo: $(VENV)/sandbox.installed
	@$(BIN)/duebook demo $(ARGS)

# The quick tier. docs/guides/testing.md says what each tier holds.
test: $(VENV)/dev.installed
	$(PYTEST) -m "not slow" $(ARGS)

test-all: $(VENV)/dev.installed
	HISTORIES=$${HISTORIES:-50} EXAMPLES=$${EXAMPLES:-80} $(PYTEST) $(ARGS)

lint: $(VENV)/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

schemas: $(VENV)/dev.installed
	$(BIN)/python -m ops.schemas

reference: $(VENV)/dev.installed
	$(BIN)/python -m ops.reference

# The five promises and the engine's properties, on many more histories than `make test` tries.
hunt: $(VENV)/dev.installed
	HISTORIES=$${HISTORIES:-400} FIRST_SEED=$${FIRST_SEED:-1000} EXAMPLES=$${EXAMPLES:-400} \
		$(BIN)/pytest -n 2 --timeout 0 tests/promises tests/core/engine/test_properties.py \
		tests/core/engine/test_checkpoints.py $(ARGS)

soak: $(VENV)/dev.installed
	$(BIN)/python -m tests.faults.soak $(ARGS)

fuzz: $(VENV)/dev.installed
	$(PIP) -c constraints.txt -e '.[fuzz]'
	$(BIN)/python -m tests.exchange.intake.fuzzing.run $(ARGS)

# The slow checks against the tools of a platform team. docs/guides/testing.md names what they need.
platform: $(VENV)/dev.installed
	TEST_BROKER=apache TEST_TOOLS=required $(BIN)/pytest --timeout 1800 tests/platform $(ARGS)

bench: $(VENV)/dev.installed
	@$(PIP) -c constraints.txt -e '.[bench]'
	@$(BIN)/python -m ops.bench $(ARGS)

constraints: $(BIN)/pip
	$(PIP) --upgrade --upgrade-strategy eager -e '.[sandbox,dev]'
	{ head -1 constraints.txt; $(BIN)/pip freeze --exclude-editable; } > constraints.new
	mv constraints.new constraints.txt

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "duebook needs Python 3.11 or later: install it, or set PYTHON" >&2; exit 1; }
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info >= (3, 15))' || \
		echo '#include <zlib.h>' | $(CC) -E - >/dev/null 2>&1 || { \
		echo "On this Python, pip must compile aiokafka: install a C compiler and zlib's headers" \
			"(on Debian, gcc and zlib1g-dev), or set PYTHON to a version from 3.11 to 3.14" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/sandbox.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) -c constraints.txt -e '.[sandbox]'
	@touch $@

$(VENV)/dev.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) -c constraints.txt -e '.[sandbox,dev]'
	@touch $@ $(VENV)/sandbox.installed
