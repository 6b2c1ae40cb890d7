# Needs Python 3.11 or later, Git and make. uv is fetched into .uv/ if it is not on the PATH.
PYTHON ?= python3
UV := $(or $(shell command -v uv),.uv/bin/uv)
RUN = $(UV) run --frozen
PYTEST = $(RUN) pytest -n auto --maxprocesses 4 --dist loadgroup --no-loadscope-reorder
export DVC_NO_ANALYTICS = 1

.PHONY: run test test-fast lint docs site bench

run: $(UV)
	$(RUN) --no-dev dvc repro
	@$(RUN) --no-sync allocant show --brief

test: $(UV)
	$(PYTEST)

# All but the tests that run a whole pipeline, with DVC or without, or need an install, a browser, a
# cluster, the public histories or a process of their own.
test-fast: $(UV)
	$(PYTEST) -m 'not slow'

lint: $(UV)
	$(RUN) ruff check
	$(RUN) ruff format --check
	$(RUN) mypy

# Rewrites what is made from the code, and the output that the pages show, and builds the manual.
docs: $(UV)
	$(RUN) python docs/tables.py
	$(RUN) python docs/view_columns.py
	$(RUN) allocant schema > params.schema.json
	REWRITE_DOCS=1 $(RUN) pytest --quiet tests/test_docs.py -k followed
	$(MAKE) site

site: $(UV)
	NO_MKDOCS_2_WARNING=1 $(RUN) mkdocs build

bench: $(UV)
	$(RUN) --group bench python -m benchmarks $(ONLY)

.uv/bin/uv:
	($(PYTHON) -m venv .uv && .uv/bin/python -m pip install --quiet 'uv>=0.13,<0.14') \
		|| (rm -rf .uv && $(PYTHON) -m pip install --quiet --target .uv 'uv>=0.13,<0.14')
