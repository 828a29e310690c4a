PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint windows bench

demo: .venv/installed
	$(BIN)/rflab demo

test: .venv/installed-test
	$(BIN)/pytest -q -n auto

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# What can be learnt about Windows on any system: that rflab uses only what is there, and that the tests collect.
# A class that refuses to start there has no attributes to type, hence has-type.
windows: .venv/installed-test .venv/installed-lint
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32 --disable-error-code has-type
	$(BIN)/pytest -p without_posix --collect-only -qq

bench: .venv/installed-bench
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/real_size.py
	$(BIN)/python benchmarks/comparing.py
	$(BIN)/python benchmarks/import_scaling.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
