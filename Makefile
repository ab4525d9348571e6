# Every target sets up what it needs, in .venv. PYTHON is the interpreter that creates it.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench bench-quick wheels

demo: .venv/has-plot
	$(BIN)/python examples/mpc.py --no-plot

test: .venv/has-test
	$(BIN)/python -m pytest -q

lint: .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/has-bench
	$(BIN)/python -m bench

bench-quick: .venv/has-bench
	$(BIN)/python -m bench --quick

# For every platform, into dist/. PLATFORMS may name some, such as linux-x86_64.
wheels: .venv/has-wheels
	NUMBA_CACHE_DIR="$${NUMBA_CACHE_DIR:-build/cache}" $(BIN)/python building/backend.py $(PLATFORMS)

.venv/has-%: pyproject.toml
	@PYTHON="$(PYTHON)" sh .ci/setup $*
	@touch $@
