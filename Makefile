PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test fresh-install bench validation mutation lowest newest

run: .venv/installed
	$(BIN)/psa run surgery-delay

test: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/pytest -q -n auto --dist loadgroup

# The wheel in a new environment, on the newest Python that this machine has.
fresh-install:
	$(PYTHON) scripts/fresh_install.py

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks

validation: .venv/installed
	$(BIN)/python scripts/validation.py

# How many deliberate errors the tests notice. It takes a few minutes, and is not part of CI.
mutation: .venv/installed-dev
	$(BIN)/python scripts/mutation_score.py

# The tests on the oldest and the newest versions that pyproject.toml allows, each in an environment of its own.
lowest newest:
	$(PYTHON) scripts/versions.py $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[$*]"
	touch $@ .venv/installed
