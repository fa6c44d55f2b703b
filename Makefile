BIN := .venv/bin

.PHONY: demo test test-long test-notebooks lint validate benchmark case-studies lag-selection tables size-and-power spatial-coverage gerhard install-check

demo: .venv/.installed
	@$(BIN)/bayesmtd demo

test: .venv/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile

test-long: .venv/.installed-dev
	$(BIN)/pytest -m long

test-notebooks: .venv/.installed-dev
	$(BIN)/pytest -n 2 -m notebook

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

validate: .venv/.installed
	$(BIN)/python -m validation $(ARGS)

benchmark: .venv/.installed-dev
	$(BIN)/python -m benchmarks $(ARGS)

case-studies: .venv/.installed-dev
	$(BIN)/python -m case_studies.notebooks $(ARGS)

lag-selection: .venv/.installed
	$(BIN)/python -m benchmarks.lag_selection

tables: .venv/.installed
	$(BIN)/python -m case_studies.vlmc_or_mtd

size-and-power: .venv/.installed
	$(BIN)/python -m case_studies.gmmc_size_and_power $(ARGS)

spatial-coverage: .venv/.installed
	$(BIN)/python -m case_studies.spatial_coverage $(ARGS)

gerhard: .venv/.installed
	$(BIN)/python -m case_studies.gerhard_tables $(ARGS)

install-check: .venv/.installed-dev
	scripts/install-check

$(BIN)/python:
	@python="$$(scripts/find-python)" && echo "Creating .venv with $$python" && "$$python" -m venv --clear .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	@echo "Installing bayesmtd and its dependencies into .venv"
	@$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	@echo "Installing bayesmtd and its development tools into .venv"
	@$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch .venv/.installed $@
