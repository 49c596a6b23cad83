PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow test-lengthy test-h100 test-lowest test-newest lint docs notebooks lock

demo: .venv/.ready
	$(BIN)/bayesepi rt example:baltimore --si-mean 2.6 --si-sd 1.5 --out results

test: .venv/.ready
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow"

# In the order of their files, or the longest tests, which have a file to themselves, would run last and alone.
test-slow: .venv/.ready
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder -m "slow and not lengthy"

test-lengthy: .venv/.ready
	$(BIN)/pytest -n 2 -m lengthy

# Compiles for an NVIDIA H100 without one. Needs Linux, and the card's description in BAYESEPI_DATA.
test-h100: .venv-cuda/.ready
	PYTHONPATH=.venv-cuda JAX_PLATFORMS=cpu JAX_ENABLE_COMPILATION_CACHE=false \
		$(BIN)/pytest -n 2 tests/inference/test_h100.py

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

# XLA's GPU compiler (0.6 GB), kept apart so that JAX does not look for a card in other work.
.venv-cuda/.ready: JAX = $(shell $(BIN)/python -c "import jaxlib; print(jaxlib.__version__)")
.venv-cuda/.ready: .venv/.ready
	$(BIN)/python -m pip install --quiet --no-deps --upgrade --target .venv-cuda \
		jax-cuda12-pjrt==$(JAX) jax-cuda12-plugin==$(JAX) nvidia-cuda-nvcc-cu12
	touch $@
