PYTHON ?= python3
BIN := .venv/bin
PACKAGES := cli boards sim hdl model

.PHONY: test lint

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

# mypy and editors want the five folders under one named polarharq.
build/links/polarharq:
	mkdir -p $@
	for name in $(PACKAGES); do ln -sfn ../../../$$name $@/$$name; done

test: .venv/ready
	$(BIN)/pytest -n 2

lint: .venv/ready build/links/polarharq
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
