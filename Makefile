# `make demo` and `make test` do all the set-up: they find Python 3.12 to 3.14, and make .venv.
BIN := .venv/bin

.PHONY: demo test test-slow lint bench coverage calibration lowest wheels

demo: .venv/installed
	$(BIN)/bayesdis run working-age --out out/working-age

test: .venv/installed-test
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

test-slow: .venv/installed-test
	$(BIN)/pytest -q -n auto --maxprocesses 4 -m slow

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-test
	$(BIN)/python -m benchmarks

coverage: .venv/installed
	$(BIN)/python -m validation.coverage
	$(BIN)/python -m validation.books

calibration: .venv/installed
	$(BIN)/python -m validation.calibration

# Every dependency at its lower bound, in an environment of its own: each example, and the tests that reach the rest.
LOWEST := .venv-lowest
lowest: | $(BIN)/pip
	$(BIN)/python -m venv --clear $(LOWEST)
	$(BIN)/python scripts/lowest.py > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/pip install --quiet --compile --requirement $(LOWEST)/lowest.txt '.[test]'
	for example in $(basename $(notdir $(wildcard models/*.toml))); do \
	  $(LOWEST)/bin/bayesdis run $$example --method laplace --draws 100 --out $(LOWEST)/out > /dev/null || exit; done
	$(LOWEST)/bin/pytest -q --disable-warnings tests -k 'inputs or formula or cli or result or folder or storage or tasks or compiling or other_systems'

# Whether the dependencies resolve to wheels on Windows, macOS and Linux Arm.
wheels: | $(BIN)/pip
	$(BIN)/pip install --quiet uv
	$(BIN)/python scripts/wheels.py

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
