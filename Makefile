PYTHON ?= python3
BIN := .venv/bin
PACKAGES := cli boards sim hdl model
TOOLS := bench bench-hw paper schemes hopeless soak named mutate walkthrough

.PHONY: demo test test-long lint boards compiler $(TOOLS)
.NOTPARALLEL:

demo: compiler .venv/ready
	$(BIN)/polarharq design table1
	$(BIN)/polarharq simulate table1 --esn0 -2:3:1 --decoder fixed --decoder minsum --max-frames 50000
	$(BIN)/polarharq generate table1 -o build/demo/core
	$(BIN)/polarharq cosim table1
	$(BIN)/polarharq build table1 --board ulx3s-85f -o build/demo

test: compiler .venv/ready
	$(BIN)/pytest -n 2 --dist worksteal

test-long: compiler .venv/ready
	$(BIN)/pytest -n 2 --dist worksteal --long -m long

lint: .venv/ready build/links/polarharq
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

boards: .venv/ready
	$(BIN)/python tools/bitstreams.py $(ROWS)

$(TOOLS): .venv/ready
	$(BIN)/python tools/$(subst -,_,$@).py

compiler:
	@command -v g++ >/dev/null || { echo "g++ is missing: Verilator needs it. Install it first."; exit 2; }

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --editable ".[dev]"
	touch $@

# mypy and editors want the five folders under one named polarharq.
build/links/polarharq:
	mkdir -p $@
	for name in $(PACKAGES); do ln -sfn ../../../$$name $@/$$name; done
