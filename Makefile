PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow test-lowest test-newest lint docs notebooks lock

demo: .venv/.ready
	$(BIN)/bayesepi rt example:baltimore --si-mean 2.6 --si-sd 1.5 --out results

test: .venv/.ready
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow"

test-slow: .venv/.ready
	$(BIN)/pytest -n 2 --dist loadfile -m slow

# These two need uv: the oldest Python with the lowest versions that we allow, and the newest of everything.
test-lowest: VERSIONS = 3.11 lowest-direct
test-newest: VERSIONS = 3 highest
test-lowest test-newest:
	uv venv --clear --python $(word 1,$(VERSIONS)) .venv-$@
	uv pip install --python .venv-$@ --resolution $(word 2,$(VERSIONS)) --editable ".[cluster]"
	uv pip install --python .venv-$@ --group test
	.venv-$@/bin/pytest -n 2 --dist loadfile -m "not slow"

docs: .venv/.ready
	$(BIN)/zensical build --strict

notebooks: .venv/.ready
	$(BIN)/jupyter-execute --inplace --timeout 900 notebooks/*.ipynb

lint: .venv/.ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs uv. One lock file serves every Python from 3.11 on.
lock:
	uv pip compile --universal --python-version 3.11 --extra cluster --group dev \
		--no-header --no-annotate pyproject.toml -o requirements-dev.txt

.venv/.ready: pyproject.toml requirements-dev.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements-dev.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@
