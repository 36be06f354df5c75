# `make demo` and `make test` do all the set-up: they find Python 3.12 or later, and make .venv.
BIN := .venv/bin

.PHONY: demo test lint bench coverage calibration

demo: .venv/installed
	$(BIN)/bayesdis run working-age --out out/working-age

test: .venv/installed-test
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-test
	$(BIN)/python -m benchmarks

coverage: .venv/installed
	$(BIN)/python -m validation.coverage

calibration: .venv/installed
	$(BIN)/python -m validation.calibration

$(BIN)/pip:
	python=$$(sh scripts/find-python.sh) && "$$python" -m venv .venv

# pip compiles bytecode as it installs, but not for an editable project.
.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --compile --constraint constraints.txt --editable .
	$(BIN)/python -m compileall -q bayesdis
	touch $@

.venv/installed-test: .venv/installed
	$(BIN)/pip install --quiet --compile --constraint constraints.txt --editable '.[test]'
	touch $@
