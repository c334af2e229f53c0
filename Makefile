# Each target makes $(VENV) from the newest Python found. PYTHON=... chooses another.
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
# Each core has a worker, so further BLAS threads would only spin.
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile

.PHONY: run docs reference test test-slow lint notebooks refresh-notebooks bench calibration constraints

run: $(VENV)/.core
	$(BIN)/bayes-ndc run --out results

test: $(VENV)/.dev
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.dev
	$(PYTEST) -m slow $(TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs
	@echo "The manual is build/docs/index.html"

reference: $(VENV)/.docs
	$(BIN)/python docs/generate_reference.py

notebooks: $(VENV)/.notebooks
	$(BIN)/jupyter lab notebooks

refresh-notebooks: $(VENV)/.dev
	$(BIN)/python scripts/run_notebooks.py --save
	$(BIN)/python scripts/tutorial_pictures.py

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(DATA)

calibration: $(VENV)/.core
	$(BIN)/python -m benchmarks.calibration $(if $(DATA),--data $(DATA))
	$(BIN)/python -m benchmarks.data_errors
	$(if $(DATA),$(BIN)/python -m benchmarks.calibration.ranks $(DATA))

constraints:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file constraints.txt

$(BIN)/python:
	python="$(PYTHON)"; python="$${python:-$$(sh scripts/find-python)}" && "$$python" -m venv $(VENV)

$(VENV)/.core: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV). This takes a few minutes, once."
	$(INSTALL) -e .
	touch $@

$(VENV)/.dev $(VENV)/.docs $(VENV)/.notebooks: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing the $* tools into $(VENV). This takes a few minutes, once."
	$(INSTALL) -e ".[$*]"
	touch $@ $(VENV)/.core
