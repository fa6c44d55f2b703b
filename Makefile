BIN := .venv/bin
LOWEST := .venv-lowest
# The workers take whole files, in the order that tests/conftest.py gives.
WORKERS := -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-long test-lowest test-notebooks lint docs validate benchmark case-studies tables size-and-power spatial-coverage gerhard install-check

demo: .venv/.installed
	@$(BIN)/bayesmtd demo

# Two workers fill two cores, so their linear algebra keeps to one thread each.
test: .venv/.installed-dev
	OMP_NUM_THREADS=1 $(BIN)/pytest $(WORKERS)

test-long: .venv/.installed-dev
	$(BIN)/pytest -m long

# Its compiled code is kept apart, since two versions of numba would overwrite each other's.
test-lowest: $(LOWEST)/.installed
	NUMBA_CACHE_DIR="$(CURDIR)/$(LOWEST)/cache/kernels" PYTENSOR_FLAGS="base_compiledir=$(CURDIR)/$(LOWEST)/cache" \
		$(LOWEST)/bin/pytest $(WORKERS) $(ARGS)

test-notebooks: .venv/.installed-dev
	$(BIN)/pytest -n 2 -m notebook

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.installed-docs
	@rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site --doctree-dir build/docs/doctrees . build/docs/html
	@echo "Open build/docs/html/index.html"

validate: .venv/.installed-dev
	$(if $(ARGS),,$(BIN)/pytest -m statistical)
	$(BIN)/python -m validation $(ARGS)
	$(if $(ARGS),,$(BIN)/python -m validation.error_rates)
	$(if $(ARGS),,$(BIN)/python -m validation.modes)

benchmark: .venv/.installed-dev
	$(BIN)/python -m benchmarks $(ARGS)

case-studies: .venv/.installed-dev
	$(BIN)/python -m case_studies.notebooks $(ARGS)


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

.venv/.installed-docs: pyproject.toml | $(BIN)/python
	@echo "Installing bayesmtd and the tools for its manual into .venv"
	@$(BIN)/python -m pip install --quiet --editable '.[docs]'
	@touch .venv/.installed $@

# pip cannot resolve to the lowest versions, and uv can.
$(LOWEST)/.installed: pyproject.toml
	@python="$$(scripts/find-python python3.12 "$${PYENV_ROOT:-$$HOME/.pyenv}"/versions/3.12*/bin/python)" && \
		echo "Installing the lowest versions into $(LOWEST) with $$python" && "$$python" -m venv --clear $(LOWEST)
	@$(LOWEST)/bin/python -m pip install --quiet 'uv>=0.13,<1'
	@$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable '.[dev]'
	@touch $@
